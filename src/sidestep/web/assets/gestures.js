/** Turns clicks, drags and arrow keys on the map into requests, unless a drawing tool takes them. */
class Gestures {
  static MILLISECONDS_BETWEEN_NUDGES = 350;
  selected = null;
  handles = [];
  opening = null;
  /** The objects that stay in their files. They cannot be moved, so dragging one pans the map. */
  fixed = [];
  dragging = false;

  constructor(model, map, editor) {
    Object.assign(this, { map, editor, shapes: new Shapes(model, map) });
    this.drawing = new Drawing(this.shapes, map, editor);
    this.drawing.onPutAway = () => this.show();
    map.grab = (point) => (this.drawing.form ? this.drawing.grab(point) : this.grab(point));
    map.onClick = (point) => (this.drawing.form ? this.drawing.click(point) : this.click(point));
    map.nudge = (shift) => (this.drawing.form ? this.showCursor(this.drawing.nudge(shift)) : this.nudge(shift));
    map.box.addEventListener("pointermove", (event) => this.hover(map.pointAt(event), event.buttons));
    map.box.addEventListener("pointerleave", () => (byId("cursor").value = ""));
  }

  /** Shows the selection as the server has it, unless the user is dragging something. */
  settle({ selection, fixed, cursor }) {
    Object.assign(this, { fixed, cursor });
    if (this.dragging) return;
    Object.assign(this, { selected: selection?.ref ?? null, opening: selection?.opening });
    this.handles = (selection?.handles ?? []).map(([x, y]) => ({ x, y }));
    if (!this.drawing.form) this.show();
  }

  show() {
    const { selected, shapes, handles } = this;
    shapes.sketch(selected ? this.outlineOf(selected) : [], selected ? handles : [], selected && shapes.pinOf(selected));
  }

  outlineOf(ref) {
    const { handles, shapes } = this;
    if (ref[0] !== "candidate" || !same(ref, this.selected) || !handles.length) return shapes.outlineOf(ref);
    if (handles.length === 1) return sector(shapes.pinOf(ref), handles[0], this.opening);
    return this.editor.panel.isLine ? handles : ringOf(handles);
  }

  select(ref) {
    if (same(ref, this.selected)) return;
    [this.selected, this.handles] = [ref, []];
    this.editor.request({ select: ref });
  }

  click(point) {
    if (this.handleAt(point) < 0) this.select(this.shapes.objectAt(point) ?? this.shapes.groundAt(point));
    if (!this.selected) return;
    this.editor.panel.open("objects");
    this.map.unfold();
  }

  hover(point, buttons) {
    this.showCursor(point);
    if (buttons) return;
    if (this.drawing.form) return this.drawing.corners.length && !this.drawing.sent && this.drawing.show(point);
    const over = this.handleAt(point) >= 0 || this.movableAt(point);
    this.map.box.style.cursor = over ? "move" : "";
  }

  /** Shows a position in the user's coordinates, which are interpolated in the server's grid. */
  showCursor({ x, y }) {
    if (!this.cursor) return true;
    const { origin, cell, grid, digits } = this.cursor;
    const spot = [(x - origin[0]) / cell, (y - origin[1]) / cell];
    const [i, j] = spot.map((at) => Math.min(Math.max(Math.floor(at), 0), grid.length - 2));
    const mix = (a, b, fraction) => a + (b - a) * fraction;
    const along = (row, axis) => mix(grid[row][i][axis], grid[row][i + 1][axis], spot[0] - i);
    const figures = [0, 1].map((axis) => mix(along(j, axis), along(j + 1, axis), spot[1] - j).toFixed(digits));
    byId("cursor").value = figures.join(", ") + this.cursor.unit;
    return true;
  }

  handleAt(point) {
    return this.handles.findIndex((handle) => this.shapes.near(handle, point));
  }

  movableAt(point) {
    const { selected, shapes } = this;
    const isWide = ["zone", "underlay"].includes(selected?.[0]) && shapes.encloses(selected, point);
    const ref = shapes.objectAt(point) ?? (isWide ? selected : null);
    return ref && this.isMovable(ref) ? ref : null;
  }

  isMovable(ref) {
    const isBorder = ref[0] === "agent" && !this.shapes.pinOf(ref) && !(same(ref, this.selected) && this.handles.length);
    return !isBorder && !this.fixed.some((other) => same(other, ref));
  }

  grab(from) {
    const [handle, ref] = [this.handleAt(from), this.movableAt(from)];
    const pin = ref && this.shapes.pinOf(ref);
    if (handle >= 0 && !(pin && gap(pin, from) < gap(this.handles[handle], from))) {
      return this.held(this.reshaping(this.selected, handle));
    }
    return ref ? this.held(this.moving(ref, from)) : null;
  }

  /** Moves the selected object by an arrow key. Several presses in a row make one edit. */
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

  /** Wraps the handlers of a drag, so that `dragging` is true while it lasts. */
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
        this.show();
      },
    };
  }

  moving(ref, from) {
    const [outline, pin] = [this.outlineOf(ref), this.shapes.pinOf(ref)];
    const carried = ({ x, y }, to) => ({ x: x + to.x - from.x, y: y + to.y - from.y });
    return {
      move: (to) => {
        this.select(ref);
        this.shapes.sketch(outline.map((point) => carried(point, to)), [], pin && carried(pin, to));
      },
      drop: (to) => {
        const start = pin ?? from;
        const end = carried(start, to);
        this.editor.attempt({ move: ref, start: [start.x, start.y], end: [end.x, end.y] });
      },
    };
  }

  reshaping(ref, handle) {
    const [handles, pin, isOpen] = [this.handles, this.shapes.pinOf(ref), this.editor.panel.isLine];
    const moved = (to) => handles.map((other) => (gap(other, handles[handle]) ? other : to));
    const shape = (to) => (handles.length === 1 ? sector(pin, to, this.opening) : isOpen ? moved(to) : ringOf(moved(to)));
    return {
      move: (to) => this.shapes.sketch(shape(to), moved(to), pin),
      drop: (to) => this.editor.attempt({ reshape: ref, handle, end: [to.x, to.y] }),
    };
  }
}
