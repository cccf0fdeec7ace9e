/** Turns clicks, drags and arrow keys on the map into orders, unless a drawing tool takes them. */
class Gestures {
  static MILLISECONDS_BETWEEN_NUDGES = 350;
  selected = null;
  grips = [];
  opening = null;
  /** Things that come from files; dragging one pans the map. */
  fixed = [];
  inHand = false;

  constructor(model, map, editor) {
    Object.assign(this, { map, editor, shapes: new Shapes(model, map) });
    this.drawing = new Drawing(this.shapes, map, editor);
    this.drawing.onPutAway = () => this.show();
    map.grab = (point) => (this.drawing.form ? this.drawing.grab(point) : this.grab(point));
    map.onClick = (point) => (this.drawing.form ? this.drawing.click(point) : this.click(point));
    map.nudge = (shift) => (this.drawing.form ? this.tell(this.drawing.nudge(shift)) : this.nudge(shift));
    map.box.addEventListener("pointermove", (event) => this.hover(map.pointAt(event), event.buttons));
    map.box.addEventListener("pointerleave", () => (byId("cursor").value = ""));
  }

  /** Shows the selection as the server has it, once the hand is empty. */
  settle({ selection, fixed, cursor }) {
    Object.assign(this, { fixed, cursor });
    if (this.inHand) return;
    Object.assign(this, { selected: selection?.thing ?? null, opening: selection?.opening });
    this.grips = (selection?.grips ?? []).map(([x, y]) => ({ x, y }));
    if (!this.drawing.form) this.show();
  }

  show() {
    const { selected, shapes, grips } = this;
    shapes.sketch(selected ? this.outlineOf(selected) : [], selected ? grips : [], selected && shapes.pinOf(selected));
  }

  outlineOf(thing) {
    const { grips, shapes } = this;
    if (thing[0] !== "candidate" || !same(thing, this.selected) || !grips.length) return shapes.outlineOf(thing);
    if (grips.length === 1) return sector(shapes.pinOf(thing), grips[0], this.opening);
    return this.editor.panel.isLine ? grips : ringOf(grips);
  }

  select(thing) {
    if (same(thing, this.selected)) return;
    [this.selected, this.grips] = [thing, []];
    this.editor.order({ select: thing });
  }

  click(point) {
    if (this.gripAt(point) < 0) this.select(this.shapes.thingAt(point) ?? this.shapes.groundAt(point));
    if (!this.selected) return;
    this.editor.panel.open("objects");
    this.map.unfold();
  }

  hover(point, buttons) {
    this.tell(point);
    if (buttons) return;
    if (this.drawing.form) return this.drawing.corners.length && !this.drawing.sent && this.drawing.show(point);
    const over = this.gripAt(point) >= 0 || this.movableAt(point);
    this.map.box.style.cursor = over ? "move" : "";
  }

  /** Writes a position as the user would type it, read between the points of the server's grid. */
  tell({ x, y }) {
    if (!this.cursor) return true;
    const { origin, cell, typed, digits } = this.cursor;
    const spot = [(x - origin[0]) / cell, (y - origin[1]) / cell];
    const [i, j] = spot.map((at) => Math.min(Math.max(Math.floor(at), 0), typed.length - 2));
    const mix = (a, b, share) => a + (b - a) * share;
    const along = (row, axis) => mix(typed[row][i][axis], typed[row][i + 1][axis], spot[0] - i);
    const figures = [0, 1].map((axis) => mix(along(j, axis), along(j + 1, axis), spot[1] - j).toFixed(digits));
    byId("cursor").value = figures.join(", ") + this.cursor.unit;
    return true;
  }

  gripAt(point) {
    return this.grips.findIndex((grip) => this.shapes.near(grip, point));
  }

  movableAt(point) {
    const { selected, shapes } = this;
    const isWide = ["zone", "underlay"].includes(selected?.[0]) && shapes.encloses(selected, point);
    const thing = shapes.thingAt(point) ?? (isWide ? selected : null);
    return thing && this.isMovable(thing) ? thing : null;
  }

  isMovable(thing) {
    const isBorder = thing[0] === "agent" && !this.shapes.pinOf(thing) && !(same(thing, this.selected) && this.grips.length);
    return !isBorder && !this.fixed.some((other) => same(other, thing));
  }

  grab(from) {
    const [grip, thing] = [this.gripAt(from), this.movableAt(from)];
    const pin = thing && this.shapes.pinOf(thing);
    if (grip >= 0 && !(pin && gap(pin, from) < gap(this.grips[grip], from))) {
      return this.held(this.reshaping(this.selected, grip));
    }
    return thing ? this.held(this.moving(thing, from)) : null;
  }

  /** Several presses in a row make one edit. */
  nudge({ x, y }) {
    if (!this.selected || !this.isMovable(this.selected)) return false;
    const run = (this.nudging ??= { x: 0, y: 0, drag: this.held(this.moving(this.selected, { x: 0, y: 0 })) });
    Object.assign(run, { x: run.x + x, y: run.y + y });
    run.drag.move(run);
    clearTimeout(run.timer);
    run.timer = setTimeout(() => {
      this.nudging = null;
      run.drag.drop(run);
    }, Gestures.MILLISECONDS_BETWEEN_NUDGES);
    return true;
  }

  held({ move, drop }) {
    return {
      move: (to) => {
        this.inHand = true;
        move(to);
      },
      drop: (to) => {
        this.inHand = false;
        drop(to);
      },
      cancel: () => {
        this.inHand = false;
        this.show();
      },
    };
  }

  moving(thing, from) {
    const [outline, pin] = [this.outlineOf(thing), this.shapes.pinOf(thing)];
    const carried = ({ x, y }, to) => ({ x: x + to.x - from.x, y: y + to.y - from.y });
    return {
      move: (to) => {
        this.select(thing);
        this.shapes.sketch(outline.map((point) => carried(point, to)), [], pin && carried(pin, to));
      },
      drop: (to) => {
        const start = pin ?? from;
        const end = carried(start, to);
        this.editor.attempt({ move: thing, start: [start.x, start.y], end: [end.x, end.y] });
      },
    };
  }

  reshaping(thing, grip) {
    const [grips, pin, isOpen] = [this.grips, this.shapes.pinOf(thing), this.editor.panel.isLine];
    const moved = (to) => grips.map((other) => (gap(other, grips[grip]) ? other : to));
    const shape = (to) => (grips.length === 1 ? sector(pin, to, this.opening) : isOpen ? moved(to) : ringOf(moved(to)));
    return {
      move: (to) => this.shapes.sketch(shape(to), moved(to), pin),
      drop: (to) => this.editor.attempt({ reshape: thing, grip, end: [to.x, to.y] }),
    };
  }
}
