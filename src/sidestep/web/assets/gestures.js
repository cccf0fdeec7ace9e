/** Turns clicks and drags on the map into orders, and draws what is in the user's hand. */
class Gestures {
  static REACH_PIXELS = 12;
  static HINTS = {
    move: "Drag a sensor, agent, target or obstacle; click it to edit. Drag the ground to pan, scroll to zoom.",
    sensor: "Click the map to place a sensor. Esc cancels.",
    agent: "Click the map where the agent starts. Esc cancels.",
    obstacle: "Drag a rectangle, or click corners and then the last one again (two make a wall). Esc cancels.",
    target: "Click the map to place the target. Esc cancels.",
    exit: "Click the map to place the exit, to be reached after the target. Esc cancels.",
  };
  selected = null;
  grips = [];
  /** Obstacles that come from files; dragging one pans the map. */
  fixed = [];
  corners = [];
  dragging = false;

  constructor(model, map, order) {
    Object.assign(this, { model, map, order });
    this.pen = document.createElement("canvas").getContext("2d");
    map.grab = (point) => this.grab(point);
    map.onClick = (point) => this.click(point);
    map.box.addEventListener("pointermove", (event) => event.buttons || this.hover(map.pointAt(event)));
    for (const button of document.querySelectorAll("[data-tool]")) {
      button.onclick = () => this.use(button.dataset.tool);
    }
    this.use("move");
  }

  use(tool) {
    this.tool = tool;
    this.corners = [];
    this.sketch([], []);
    byId("hint").textContent = Gestures.HINTS[tool];
    this.map.box.style.cursor = tool === "move" ? "" : "crosshair";
    for (const button of document.querySelectorAll("[data-tool]")) {
      button.setAttribute("aria-pressed", button.dataset.tool === tool);
    }
  }

  /** Shows the selection as the server has it, once the hand is empty. */
  settle({ selected, grips, fixed }) {
    if (this.dragging || this.corners.length) return;
    Object.assign(this, { selected, fixed });
    this.grips = grips.map(([x, y]) => ({ x, y }));
    const pin = selected && this.pinOf(selected);
    this.sketch(selected ? this.outlineOf(selected) : [], this.grips, pin);
  }

  select(thing) {
    if (String(thing) === String(this.selected)) return;
    [this.selected, this.grips] = [thing, []];
    this.order({ select: thing }, { edits: false });
  }

  click(point) {
    if (this.tool === "move") {
      if (this.gripAt(point) < 0) this.select(this.thingAt(point) ?? this.sensorAround(point));
    } else if (this.tool !== "obstacle") {
      this.add([point]);
    } else if ([this.corners[0], this.corners.at(-1)].some((corner) => corner && this.near(corner, point))) {
      this.finish();
    } else {
      this.corners.push(point);
      this.sketch(this.corners, this.corners);
    }
  }

  finish() {
    if (this.corners.length > 1) this.add(this.corners);
  }

  add(points) {
    this.order({ add: this.tool, points: points.map(({ x, y }) => [x, y]) });
    this.use("move");
  }

  hover(point) {
    if (this.corners.length) this.sketch([...this.corners, point], this.corners);
    if (this.tool !== "move") return;
    const over = this.gripAt(point) >= 0 || this.movable(this.thingAt(point));
    this.map.box.style.cursor = over ? "move" : "";
  }

  grab(from) {
    if (this.tool === "obstacle" && !this.corners.length) return this.held(this.rectangleFrom(from));
    if (this.tool !== "move") return null;
    const grip = this.gripAt(from);
    const thing = this.thingAt(from);
    const pin = thing && this.pinOf(thing);
    if (grip >= 0 && !(pin && gap(pin, from) < gap(this.grips[grip], from))) {
      return this.held(this.reshaping(this.selected, grip));
    }
    return this.movable(thing) ? this.held(this.moving(thing, from)) : null;
  }

  movable(thing) {
    return thing && !(thing[0] === "obstacle" && this.fixed.includes(thing[1]));
  }

  held({ move, drop }) {
    return {
      move: (to) => {
        this.dragging = true;
        move(to);
      },
      drop: (to) => {
        this.dragging = false;
        drop(to);
      },
      cancel: () => {
        this.dragging = false;
        this.sketch([], []);
      },
    };
  }

  moving(thing, from) {
    const [outline, pin] = [this.outlineOf(thing), this.pinOf(thing)];
    const carried = ({ x, y }, to) => ({ x: x + to.x - from.x, y: y + to.y - from.y });
    return {
      move: (to) => {
        this.select(thing);
        this.sketch(outline.map((point) => carried(point, to)), [], pin && carried(pin, to));
      },
      drop: (to) => {
        const start = pin ?? from;
        const end = carried(start, to);
        this.order({ move: thing, start: [start.x, start.y], end: [end.x, end.y] });
      },
    };
  }

  reshaping(thing, grip) {
    const [grips, pin] = [this.grips, this.pinOf(thing)];
    const shape = (to) => (grips.length > 1 ? ringOf(grips.with(grip, to)) : circle(pin, gap(pin, to)));
    return {
      move: (to) => this.sketch(shape(to), grips.with(grip, to), pin),
      drop: (to) => this.order({ reshape: thing, grip, end: [to.x, to.y] }),
    };
  }

  rectangleFrom(from) {
    const corners = (to) => [from, { x: to.x, y: from.y }, to, { x: from.x, y: to.y }];
    return {
      move: (to) => this.sketch(ringOf(corners(to)), []),
      drop: (to) => this.add(from.x === to.x || from.y === to.y ? [from, to] : corners(to)),
    };
  }

  sketch(outline, grips, pin) {
    const handle = ({ x, y }) => ({ x, y, marker: "square", size: 9, alpha: 1 });
    const ring = pin ? [{ ...pin, marker: "circle", size: 28, alpha: 0.2 }] : [];
    fill(this.model("sketch"), outline);
    fill(this.model("grips"), [...ring, ...grips.map(handle)]);
  }

  near(a, b) {
    return gap(a, b) <= Gestures.REACH_PIXELS * this.map.scale;
  }

  gripAt(point) {
    return this.grips.findIndex((grip) => this.near(grip, point));
  }

  thingAt(point) {
    const { x, y, kind, number } = this.model("pins").data;
    let [thing, least] = [null, Gestures.REACH_PIXELS * this.map.scale];
    for (let i = 0; i < x.length; i++) {
      const distance = gap({ x: x[i], y: y[i] }, point);
      if (distance <= least) [thing, least] = [[kind[i], number[i]], distance];
    }
    if (thing) return thing;
    const hit = Math.max(this.shapeAt("obstacles", point, true), this.shapeAt("walls", point, false));
    return hit < 0 ? null : ["obstacle", hit];
  }

  sensorAround(point) {
    const hit = this.shapeAt("areas", point, true);
    return hit < 0 ? null : ["sensor", hit];
  }

  /** The last shape of a source that lies under a point, or -1. */
  shapeAt(source, point, filled) {
    const { xs, ys } = this.model(source).data;
    const scale = this.map.scale;
    const project = ({ x, y }) => ({ x: (x - point.x) / scale, y: (y - point.y) / scale });
    this.pen.lineWidth = Gestures.REACH_PIXELS;
    return xs.findLastIndex((_, i) => {
      const path = pathOf(xs[i], ys[i], project);
      return filled ? this.pen.isPointInPath(path, 0, 0, "evenodd") : this.pen.isPointInStroke(path, 0, 0);
    });
  }

  pinOf([kind, number]) {
    const pins = this.model("pins").data;
    const i = pins.kind.findIndex((other, row) => other === kind && pins.number[row] === number);
    return i < 0 ? null : { x: pins.x[i], y: pins.y[i] };
  }

  outlineOf([kind, number]) {
    const sources = { sensor: ["areas"], obstacle: ["obstacles", "walls"] }[kind] ?? [];
    return sources.flatMap((source) => {
      const { xs, ys } = this.model(source).data;
      return [...Array.from(xs[number] ?? [], (x, i) => ({ x, y: ys[number][i] })), { x: NaN, y: NaN }];
    });
  }
}

const gap = (a, b) => Math.hypot(a.x - b.x, a.y - b.y);
const ringOf = (points) => [...points, points[0]];

function circle({ x, y }, radius) {
  const angles = Array.from({ length: 73 }, (_, i) => (i * Math.PI) / 36);
  return angles.map((angle) => ({ x: x + radius * Math.cos(angle), y: y + radius * Math.sin(angle) }));
}
