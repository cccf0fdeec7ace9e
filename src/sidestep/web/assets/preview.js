/** Shows what a drop would do, lets the user change that, and applies it as one edit. */
class Preview {
  static COLOURS = ["#0072b2", "#d55e00", "#00795c", "#aa3377", "#8a8a1f", "#6a4fb3", "#56a5dc"];
  /** The values of the controls that the user has changed, by their keys. */
  choices = {};
  shown = null;
  /** The number of previews asked for, and of those still awaited. Only the latest is shown. */
  asked = 0;
  awaited = 0;

  constructor(editor) {
    Object.assign(this, { editor, dialog: byId("preview") });
    byId("preview-cancel").onclick = () => this.dialog.close();
    byId("preview-apply").onclick = () => this.apply();
  }

  get busy() {
    return this.awaited > 0;
  }

  /** Uploads some files, and opens their preview. */
  async open(address, body) {
    this.choices = {};
    this.dialog.close();
    byId("preview-rows").replaceChildren();
    if (!(await this.load(address, body))) return;
    this.editor.tell("");
    byId("refusal").hidden = true;
    this.dialog.showModal();
    byId(this.shown.canApply ? "preview-apply" : "preview-cancel").focus();
    this.dialog.querySelector(".refused")?.closest("section").scrollIntoView({ block: "nearest" });
  }

  refresh() {
    return (this.refreshing = this.load(`drop/${this.shown.drop}`, JSON.stringify(this.choices)));
  }

  /** Fetches a preview, and returns whether it is now on show. */
  async load(address, body) {
    const number = ++this.asked;
    this.awaited++;
    byId("preview-apply").disabled = true;
    byId("preview-verdict").textContent = "Working it out…";
    try {
      await this.editor.idle();
      const shown = await (await fetched(address, { method: "POST", body })).json();
      if (number === this.asked) this.show(shown);
      return number === this.asked;
    } catch (error) {
      this.dialog.close();
      this.editor.tell("");
      this.editor.refuse(`${error.message}\nYour work is as it was.`);
      return false;
    } finally {
      this.awaited--;
    }
  }

  async apply() {
    const { editor, shown } = this;
    byId("preview-apply").disabled = true;
    this.awaited++;
    const refusal = await editor.edit({ import: shown.drop, choices: this.choices });
    if (refusal && (await this.refresh())) byId("preview-verdict").textContent = refusal;
    this.awaited--;
    if (refusal) return;
    this.dialog.close();
    editor.panel.reset();
    if (shown.scales) editor.gestures.drawing.use("scale");
  }

  show(shown) {
    const [focused, isOpen] = [document.activeElement.id, (id) => byId(id)?.open];
    this.shown = shown;
    const section = (row, number) => {
      const colour = element("i", {});
      colour.style.background = Preview.COLOURS[number % Preview.COLOURS.length];
      const id = `columns-${number}`;
      return element("section", {}, element("h3", {}, colour, row.title), ...this.partsOf(row, id, isOpen(id)));
    };
    byId("preview-rows").replaceChildren(...shown.rows.map(section));
    byId("preview-overall").replaceChildren(element("section", {}, ...this.partsOf(shown.overall)));
    byId("preview-apply").disabled = !shown.canApply;
    byId("preview-verdict").textContent = shown.canApply
      ? "Nothing has changed yet. One Undo takes all of it back."
      : "Nothing can be imported until what is in red is put right, or left out.";
    this.draw(shown.map);
    if (focused.startsWith("choice-")) byId(focused)?.focus();
  }

  partsOf({ controls, faults, warnings, notes, where }, id, wasOpen) {
    const lines = (texts, className) => [...new Set(texts)].map((words) => element("p", { className }, words));
    const folded = controls.filter((control) => control.folded).map((control) => this.control(control));
    const open = wasOpen || faults.some((words) => words.includes("“Columns”"));
    return [
      ...controls.filter((control) => !control.folded).map((control) => this.control(control)),
      ...(folded.length ? [element("details", { id, open }, element("summary", {}, "Columns"), ...folded)] : []),
      ...lines(faults, "refused"),
      ...lines(warnings, "warning"),
      ...lines([[where, ...new Set(notes)].join(" ").trim()].filter((words) => words && !faults.length), "help"),
    ];
  }

  control({ key, label, value, options }) {
    const id = `choice-${key}`;
    const input = options
      ? element("select", { id }, ...optionsOf(options))
      : element("input", { id, type: "text", autocomplete: "off" });
    if (key.endsWith("crs")) input.placeholder = key === "crs" ? "as in EPSG:32632" : "as the site, or EPSG:…";
    input.value = value;
    input.onchange = () => {
      this.choices[key] = input.value;
      this.refresh();
    };
    return element("div", { className: "field" }, element("label", { htmlFor: id }, label), input);
  }

  /** Draws the map's edges, what the site holds in grey, and each portion in the colour of its row. */
  draw(map) {
    const canvas = byId("preview-map");
    const points = map ? [...map.edges, ...map.site, ...map.rows.flat()].flat() : [];
    canvas.hidden = !points.length;
    if (canvas.hidden) return;
    const pen = canvas.getContext("2d");
    // A raster may be far larger than the site, which is what the user needs to see.
    const objects = map.rows.filter((_, number) => this.shown.rows[number].role !== "elevation").flat(2);
    const framed = map.edges.length || objects.length ? [...map.edges.flat(), ...objects] : points;
    const [left, bottom] = [0, 1].map((axis) => framed.reduce((least, point) => Math.min(least, point[axis]), Infinity));
    const [right, top] = [0, 1].map((axis) => framed.reduce((most, point) => Math.max(most, point[axis]), -Infinity));
    const scale = 0.9 * Math.min(canvas.width / (right - left || 1), canvas.height / (top - bottom || 1));
    const project = ({ x, y }) => ({
      x: canvas.width / 2 + (x - (left + right) / 2) * scale,
      y: canvas.height / 2 - (y - (bottom + top) / 2) * scale,
    });
    const stroke = (runs, colour, dashes = []) => {
      Object.assign(pen, { strokeStyle: colour, fillStyle: colour, lineWidth: 3 });
      pen.setLineDash(dashes);
      for (const run of runs) {
        const { x, y } = project({ x: run[0][0], y: run[0][1] });
        if (run.length === 1) pen.fillRect(x - 6, y - 6, 12, 12);
        else pen.stroke(pathOf(run.map(([x]) => x), run.map(([, y]) => y), project));
      }
    };
    pen.clearRect(0, 0, canvas.width, canvas.height);
    stroke(map.edges, "#5c6875", [6, 8]);
    stroke(map.site, "#aeb6bf");
    map.rows.forEach((runs, number) => stroke(runs, Preview.COLOURS[number % Preview.COLOURS.length]));
  }
}
