/** The drawing tools, and the shape being drawn. The shape is kept until the server has accepted it. */
class Drawing {
  static AREA = "Drag a rectangle, or click its corners and press Enter.";
  static AIM = "Click to place one that sees all round, or drag to aim it.";
  /** A tool's `form` says what its points make: a point, an aim (a point and a direction), a pair, a line or an area. */
  static TOOLS = {
    move: { label: "Select", key: "v", hint: "Drag an object to move it, or click it to edit; click again for what lies beneath. Drag the ground to pan; scroll to zoom." },
    building: { key: "b", form: "area", snaps: true, hint: `${Drawing.AREA} It blocks the way and the view.` },
    fence: { key: "f", form: "line", snaps: true, hint: "Click along the fence and press Enter, or click its first point to close it." },
    gate: { key: "g", form: "pair", hint: "Click the two ends of a gate or door, on a fence or wall." },
    link: { key: "k", form: "pair", hint: "A culvert, stair or bridge that passes all between its ends. Click both ends." },
    zone: { key: "z", form: "area", hint: `Slow or quick ground. ${Drawing.AREA}` },
    sensor: { key: "s", form: "aim", hint: `A camera or other sensor. ${Drawing.AIM}` },
    "line sensor": { key: "l", form: "line", snaps: true, hint: "A beam or cable that senses a crossing. Click along it and press Enter." },
    patrol: { key: "p", form: "line", hint: "A guard's round. Click along it and press Enter for there and back, or click its first point for a loop." },
    candidate: { key: "c", form: "aim", hint: `A sensor that could be added. ${Drawing.AIM}` },
    agent: { key: "a", form: "point", hint: "Click where an agent starts." },
    target: { key: "t", form: "point", hint: "Click where the target is." },
    exit: { key: "x", form: "point", hint: "Click the exit, to be reached after the target." },
    scale: { key: "m", form: "pair", hint: "Click two points on the picture, then type how far apart they are." },
  };
  static FINISH_PIXELS = 7;
  corners = [];
  /** Where the keyboard would put the next point. */
  crosshair = null;
  sent = false;
  onPutAway = () => {};

  constructor(shapes, map, editor) {
    Object.assign(this, { shapes, map, editor });
    for (const [tool, { label, key }] of Object.entries(Drawing.TOOLS)) {
      const words = label ?? tool[0].toUpperCase() + tool.slice(1);
      const button = element("button", { title: `Key: ${key.toUpperCase()}` }, words);
      button.dataset.tool = tool;
      button.onclick = (event) => {
        if (!this.mayBeLeft()) return;
        this.use(tool);
        if (event.detail === 0 && this.form) byId("typed").focus(); // pressed by keyboard
      };
      byId("tools").append(button);
    }
    byId("drawing").onsubmit = (event) => {
      event.preventDefault();
      this.finish();
    };
    addEventListener("beforeunload", (event) => this.isUnfinished && event.preventDefault());
    this.use("move");
  }

  get isUnfinished() {
    return !this.sent && (this.corners.length > 1 || (this.form && byId("typed").value.trim() !== ""));
  }

  /** Returns whether the shape in hand may be dropped, and asks the user if there is one. */
  mayBeLeft() {
    if (this.isUnfinished && !confirm(`The ${this.tool} that you are drawing is not finished. Throw it away?`)) return false;
    this.use("move");
    return true;
  }

  get form() {
    return Drawing.TOOLS[this.tool].form;
  }

  use(tool) {
    Object.assign(this, { tool, corners: [], crosshair: null, sent: false });
    const single = ["point", "aim"].includes(this.form);
    byId("hint").textContent = Drawing.TOOLS[tool].hint + (this.form ? " Esc cancels." : "");
    Object.assign(byId("typed"), { value: "", placeholder: single ? "or type x, y" : "or type x, y; x, y; …" });
    byId("typed").hidden = byId("finish").hidden = !this.form;
    byId("distance").hidden = byId("with-tracing").parentElement.hidden = tool !== "scale";
    Object.assign(byId("as-candidate"), { checked: false }).parentElement.hidden = tool !== "patrol";
    this.map.box.style.cursor = this.form ? "crosshair" : "";
    for (const button of byId("tools").children) button.setAttribute("aria-pressed", button.dataset.tool === tool);
    if (this.form) this.show();
    else this.onPutAway();
  }

  show(next = this.crosshair) {
    const open = next && !(this.form === "pair" && this.corners.length > 1);
    const points = open ? [...this.corners, this.snapped(next)] : this.corners;
    const outline = this.form === "area" && points.length > 2 ? ringOf(points) : points;
    this.shapes.sketch(outline, this.corners, this.crosshair);
  }

  snapped(point) {
    return Drawing.TOOLS[this.tool].snaps ? this.shapes.snapped(point) : point;
  }

  click(point) {
    const { corners, form } = this;
    const on = (corner) => corner && this.shapes.near(corner, point, Drawing.FINISH_PIXELS);
    if (this.sent) return;
    if (["point", "aim"].includes(form)) return this.finish([point]);
    if (form === "pair") return this.take([...corners.slice(corners.length > 1 ? 2 : 0), point]);
    if (on(corners.at(-1))) return this.finish();
    if (on(corners[0])) return this.finish(form === "line" && corners.length > 2 ? ringOf(corners) : corners);
    corners.push(this.snapped(point));
    this.show();
  }

  /** Takes the points of a pair, and finishes at the second. The scale tool asks for a distance first. */
  take(corners) {
    this.corners = corners;
    this.show();
    if (corners.length < 2) return;
    if (this.tool === "scale") byId("distance").select();
    else this.finish();
  }

  takeBack() {
    this.corners.pop();
    this.show();
  }

  /** Returns the handlers of a drag that moves a corner or draws a whole shape, or nothing to let it pan the map. */
  grab(from) {
    const corner = this.corners.findIndex((other) => this.shapes.near(other, from));
    const sketch = (outline) => this.shapes.sketch(outline);
    const put = (to) => ((this.corners[corner] = to), this.show());
    const held = this.corners[corner];
    if (held) return { move: (to) => put(this.snapped(to)), cancel: () => put(held) };
    if (this.corners.length || this.sent) return null;
    const drag = {
      area: {
        move: (to) => sketch(ringOf(rectangle(from, to))),
        drop: (to) => this.finish(from.x === to.x || from.y === to.y ? [from, to] : rectangle(from, to)),
      },
      aim: { move: (to) => sketch(sector(from, to, 90)), drop: (to) => this.finish([from, to]) },
      pair: { move: (to) => sketch([from, to]), drop: (to) => this.take([from, to]) },
    }[this.form];
    return drag && { ...drag, cancel: () => this.show() };
  }

  nudge({ x, y }) {
    const from = this.crosshair ?? this.corners.at(-1) ?? this.map.centre;
    this.crosshair = { x: from.x + x, y: from.y + y };
    this.show();
    return this.crosshair;
  }

  async finish(corners = this.corners) {
    const [tool, typed] = [this.tool, byId("typed").value.trim()];
    if (this.sent || !(typed || corners.length)) return;
    Object.assign(this, { corners, sent: true });
    const points = corners.map(({ x, y }) => [x, y]);
    const scaling = { distance: byId("distance").value, alone: !byId("with-tracing").checked };
    const add = byId("as-candidate").checked ? `candidate ${tool}` : tool;
    const refusal = await this.editor.edit({ add, points, typed, pixel: this.map.scale, ...scaling });
    if (refusal) {
      const isShape = !["point", "aim"].includes(this.form);
      const kept = isShape && !typed ? "\nYour drawing is kept: drag its points and press Finish, or press Esc." : "";
      this.editor.refuse(refusal + kept);
      if (!isShape) this.corners = [];
    }
    if (tool !== this.tool || !this.sent) return;
    this.sent = false;
    if (refusal) return this.show();
    const typing = byId("drawing").contains(document.activeElement);
    this.use("move");
    if (tool !== "scale") this.editor.panel.open("objects");
    if (typing) byId("tools").querySelector(`[data-tool="${tool}"]`).focus();
  }
}
