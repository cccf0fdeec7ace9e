/** The side panel's tabs, its list of objects and its forms. */
class Panel {
  static OPEN_AT_FIRST = ["Goal", "Response"];
  sections = new Map();

  constructor(editor) {
    this.editor = editor;
    for (const button of byId("tabs").children) button.onclick = () => this.open(button.dataset.pane);
    byId("object-list").onchange = () => editor.gestures.select(Number(byId("object-list").value));
    this.open("answer");
  }

  open(pane) {
    for (const button of byId("tabs").children) {
      button.setAttribute("aria-pressed", button.dataset.pane === pane);
      byId(button.dataset.pane).hidden = button.dataset.pane !== pane;
    }
  }

  show({ objects, absent, selection, settings }) {
    this.list(objects);
    byId("absent").textContent = absent;
    for (const [name, fields] of Object.entries(settings)) {
      this.section(name).show(fields);
      this.section(name).box.parentElement.hidden = !fields.length;
    }
    byId("object-list").value = selection?.identity;
    byId("inspector").hidden = !selection;
    byId("nothing-selected").hidden = !!selection;
    if (!selection) return;
    const { identity, kind, name, noun, onlyIn, fields } = selection;
    byId("only-in").textContent = onlyIn;
    byId("selected").textContent = name.toLowerCase().startsWith(noun) ? name : `${name} (${noun})`;
    byId("delete").hidden = kind === "target";
    if (identity !== this.inspector?.identity) {
      this.inspector?.close();
      this.inspector = new Form(byId("inspector-fields"), identity, this.editor);
    }
    this.inspector.show(fields);
    this.isLine = fields.some(({ key }) => /\.(line|along|to|route)$/.test(key));
  }

  /** Puts the scenario's own values back, in place of any that were refused. */
  reset() {
    for (const form of [...this.sections.values(), this.inspector]) form?.reset();
  }

  list(objects) {
    if (this.listed === (this.listed = JSON.stringify(objects))) return;
    const option = ([identity, name]) => element("option", { value: identity }, name);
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

  /** A form that is too narrow for its messages is given a box for such `notes`. */
  constructor(box, identity, editor, notes = null) {
    Object.assign(this, { box, identity, editor, notes });
  }

  show(fields) {
    for (const [key, entry] of this.entries) {
      if (fields.some((field) => field.key === key)) continue;
      entry.remove();
      this.entries.delete(key);
    }
    for (const [place, field] of fields.entries()) {
      if (!this.entries.has(field.key)) {
        const enter = (content) => this.editor.edit({ enter: field.key, of: this.identity, content });
        const copy = () => this.editor.attempt({ copy: field.key, of: this.identity, to: this.editor.shown.study.scope });
        this.entries.set(field.key, field.rows ? new StageTable(this, enter) : new FieldRow(field, enter, copy, this.notes));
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

/** The stages of a tour, each of which is a small form. */
class StageTable {
  forms = [];

  constructor({ identity, editor }, enter) {
    Object.assign(this, { identity, editor, list: element("div", {}), help: element("p", { className: "help" }) });
    this.message = element("p", { className: "refused", role: "alert" });
    const onclick = async () => (this.message.textContent = await enter(true));
    this.row = element("div", { className: "stages" }, this.list, element("button", { onclick }, "Add a stage"), this.message, this.help);
    // What was refused for one stage must not stay behind when another takes its place.
    this.list.addEventListener("click", ({ target }) => target.matches(".field.button button") && this.reset(), true);
  }

  show({ rows, help }) {
    this.help.textContent = help;
    while (this.forms.length > rows.length) this.forms.pop().box.parentElement.remove();
    while (this.forms.length < rows.length) {
      const [box, notes] = [element("div", { className: "cells" }), element("div", {})];
      this.forms.push(new Form(box, this.identity, this.editor, notes));
      this.list.append(element("fieldset", {}, element("legend", {}, `Stage ${this.forms.length}`), box, notes));
    }
    rows.forEach((fields, number) => this.forms[number].show(fields));
  }

  reset() {
    this.message.textContent = "";
    for (const form of this.forms) form.reset();
  }

  remove() {
    this.row.remove();
  }
}

/** One field of a form. A value that is refused stays as it was typed, with the message below it. */
class FieldRow {
  static count = 0;

  constructor({ kind, choices, empty }, enter, copy, notes) {
    const [id, isMenu] = [`field-${++FieldRow.count}`, Object.keys(choices).length > 0];
    this.property = ["switch", "button"].includes(kind) ? "checked" : "value";
    this.isTyped = this.property === "value" && !isMenu;
    if (isMenu) this.input = element("select", { id });
    else if (kind === "button") this.input = element("button", { id, type: "button" }, empty);
    else if (kind === "points") this.input = element("textarea", { id, rows: 5, spellcheck: false });
    else this.input = element("input", { id, type: this.isTyped ? "text" : "checkbox", autocomplete: "off" });
    this.label = element("label", { htmlFor: id });
    this.help = element("p", { id: `${id}-help`, className: "help" });
    this.message = element("p", { id: `${id}-message`, className: "refused", role: "alert" });
    this.varies = element("p", { id: `${id}-varies`, className: "varies" });
    this.input.setAttribute("aria-describedby", `${this.message.id} ${this.varies.id} ${this.help.id}`);
    this.row = element("div", { className: `field ${kind}` }, this.label, this.input, this.message, this.varies, this.help);
    this.isNamedInNotes = !!notes;
    notes?.append(this.message, this.varies);
    const send = async () => {
      const sent = this.input[this.property];
      this.refused = null;
      const refusal = await enter(sent);
      if (this.input[this.property] === sent && !(refusal && this.isTyped)) this.reset();
      this.showRefusal(refusal);
      if (!refusal) return;
      this.refused = sent;
      this.message.scrollIntoView({ block: "nearest" });
    };
    this.input[kind === "button" ? "onclick" : "onchange"] = send;
    // A browser reports no change when the same text is entered again, but its cause may have been mended.
    this.input.onkeydown = ({ key, ctrlKey }) => {
      if (key === "Enter" && (kind !== "points" || ctrlKey) && this.input.value === this.refused) send();
    };
    this.copy = element("button", { type: "button", onclick: copy }, "Give them this value");
    this.again = element("button", { type: "button", onclick: send }, "Try again");
  }

  show({ label, help, empty, content, choices, varies, differs }) {
    if (this.isNamedInNotes) [this.input.title, varies] = [label, varies && `${label}: ${varies}`];
    this.varies.replaceChildren(...(varies ? [varies] : []), ...(differs ? [" ", this.copy] : []));
    [this.label.textContent, this.help.textContent, this.input.placeholder] = [label, help, empty];
    if (this.choices !== (this.choices = JSON.stringify(choices)) && this.input.options) {
      this.input.replaceChildren(...optionsOf(choices));
      this.content = undefined;
    }
    if (content === this.content) return;
    this.content = content;
    if (!this.isTyped || this.input.value !== this.refused) this.reset();
  }

  reset() {
    this.input[this.property] = this.content;
    this.refused = null;
    this.showRefusal(null);
  }

  remove() {
    for (const part of [this.row, this.message, this.varies]) part.remove();
  }

  showRefusal(refusal) {
    this.message.replaceChildren(refusal ?? "", ...(refusal && this.isTyped ? [" ", this.again] : []));
    this.input.setAttribute("aria-invalid", !!refusal);
  }
}

const optionsOf = (choices) => Object.entries(choices).map(([value, words]) => element("option", { value }, words));
