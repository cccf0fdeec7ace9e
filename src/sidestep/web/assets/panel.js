/** The side panel's tabs, its list of objects and its forms. */
class Panel {
  static OPEN_AT_FIRST = ["Goal", "Response"];
  sections = new Map();

  constructor(editor) {
    this.editor = editor;
    for (const button of byId("tabs").children) button.onclick = () => this.open(button.dataset.pane);
    byId("object-list").onchange = () => editor.gestures.select(JSON.parse(byId("object-list").value));
    this.open("answer");
  }

  open(pane) {
    for (const button of byId("tabs").children) {
      button.setAttribute("aria-pressed", button.dataset.pane === pane);
      byId(button.dataset.pane).hidden = button.dataset.pane !== pane;
    }
  }

  show({ objects, selection, settings }) {
    this.list(objects);
    for (const [name, fields] of Object.entries(settings)) this.section(name).show(fields);
    byId("object-list").value = JSON.stringify(selection?.ref);
    byId("inspector").hidden = !selection;
    byId("nothing-selected").hidden = !!selection;
    if (!selection) return;
    const { ref, name, noun, fields } = selection;
    byId("selected").textContent = name.toLowerCase().startsWith(noun) ? name : `${name} (${noun})`;
    byId("delete").hidden = ref[0] === "target";
    if (!same(ref, this.inspector?.ref)) {
      this.inspector?.close();
      this.inspector = new Form(byId("inspector-fields"), ref, this.editor);
    }
    this.inspector.show(fields);
    this.isLine = fields.some(({ key }) => /(line|along)$/.test(key));
  }

  /** Puts the scenario's own values back, in place of any that were refused. */
  reset() {
    for (const form of [...this.sections.values(), this.inspector]) form?.reset();
  }

  list(objects) {
    if (this.listed === (this.listed = JSON.stringify(objects))) return;
    const option = ([ref, name]) => element("option", { value: JSON.stringify(ref) }, name);
    const group = ([label, members]) => element("optgroup", { label }, ...members.map(option));
    byId("object-list").replaceChildren(...Object.entries(objects).map(group));
  }

  section(name) {
    if (!this.sections.has(name)) {
      const [box, open] = [element("div", {}), Panel.OPEN_AT_FIRST.includes(name)];
      byId("settings").append(element("details", { open }, element("summary", {}, name), box));
      this.sections.set(name, new Form(box, null, this.editor));
    }
    return this.sections.get(name);
  }
}

/** A form whose fields are updated in place, so that neither typing nor focus is lost when the server reports. */
class Form {
  entries = new Map();

  constructor(box, ref, editor) {
    Object.assign(this, { box, ref, editor });
  }

  show(fields) {
    for (const [key, entry] of this.entries) {
      if (fields.some((field) => field.key === key)) continue;
      entry.row.remove();
      this.entries.delete(key);
    }
    for (const [place, field] of fields.entries()) {
      if (!this.entries.has(field.key)) {
        const enter = (content) => this.editor.edit({ enter: field.key, of: this.ref, content });
        this.entries.set(field.key, new FieldRow(field, enter));
        this.box.insertBefore(this.entries.get(field.key).row, this.box.children[place] ?? null);
      }
      this.entries.get(field.key).show(field);
    }
  }

  reset() {
    for (const entry of this.entries.values()) entry.reset();
  }

  close() {
    this.show([]);
  }
}

/** One field of a form. A value that is refused stays as it was typed, with the message below it. */
class FieldRow {
  static count = 0;

  constructor({ kind, choices }, enter) {
    const options = Object.entries(choices).map(([value, words]) => element("option", { value }, words));
    const id = `field-${++FieldRow.count}`;
    this.property = kind === "switch" ? "checked" : "value";
    this.isTyped = kind !== "switch" && !options.length;
    if (options.length) this.input = element("select", { id }, ...options);
    else if (kind === "points") this.input = element("textarea", { id, rows: 5, spellcheck: false });
    else this.input = element("input", { id, type: this.isTyped ? "text" : "checkbox", autocomplete: "off" });
    this.label = element("label", { htmlFor: id });
    this.help = element("p", { id: `${id}-help`, className: "help" });
    this.message = element("p", { id: `${id}-message`, className: "refused", role: "alert" });
    this.input.setAttribute("aria-describedby", `${this.message.id} ${this.help.id}`);
    this.row = element("div", { className: `field ${kind}` }, this.label, this.input, this.message, this.help);
    this.input.onchange = async () => {
      const sent = this.input[this.property];
      const refusal = await enter(sent);
      if (this.input[this.property] === sent && !(refusal && this.isTyped)) this.reset();
      this.showRefusal(refusal);
    };
  }

  show({ label, help, empty, content }) {
    [this.label.textContent, this.help.textContent, this.input.placeholder] = [label, help, empty];
    if (content === this.content) return;
    this.content = content;
    this.reset();
  }

  reset() {
    this.input[this.property] = this.content;
    this.showRefusal(null);
  }

  showRefusal(refusal) {
    this.message.textContent = refusal ?? "";
    this.input.setAttribute("aria-invalid", !!refusal);
  }
}
