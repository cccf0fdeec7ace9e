/** Turns clicks, drags and arrow keys on the map into requests, unless a drawing tool takes them. */
class Gestures {
  static MILLISECONDS_BETWEEN_NUDGES = 350;
  /** The identity of the object that is picked. */
  selected = null;
  handles = [];
  opening = null;
  /** The objects that have no shape of their own to move, so that dragging one pans the map. */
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
    Object.assign(this, { selected: selection?.identity ?? null, opening: selection?.opening });
    this.handles = (selection?.handles ?? []).map(([x, y]) => ({ x, y }));
    if (!this.drawing.form) this.show();
  }

  show() {
    const { selected, shapes, handles } = this;
    shapes.sketch(selected ? this.outlineOf(selected) : [], selected ? handles : [], selected && shapes.pinOf(selected));
  }

  kindOf(identity) {
    return this.shapes.refOf(identity)[0];
  }

  outlineOf(identity) {
    const { handles, shapes } = this;
    const isOnlySketched = this.kindOf(identity) === "candidate" && identity === this.selected && handles.length;
    if (!isOnlySketched) return shapes.outlineOf(identity);
    if (handles.length === 1) return sector(shapes.pinOf(identity), handles[0], this.opening);
    return this.editor.panel.isLine ? handles : ringOf(handles);
  }

  select(identity) {
    if (identity === this.selected) return;
    this.finishNudging();
    [this.selected, this.handles] = [identity, []];
    this.editor.request({ select: identity });
  }

  /** Picks what is under a click. Another click on the same spot picks what lies beneath that. */
  click(point) {
    const objects = this.shapes.objectsAt(point);
    const stack = objects.length ? objects : this.shapes.groundAt(point);
    const isRepeated = this.clicked && this.shapes.near(this.clicked, point, MapView.SLOP_PIXELS);
    const next = isRepeated ? (stack.indexOf(this.selected) + 1) % stack.length : 0;
    this.clicked = point;
    if (stack.length > 1 && isRepeated) this.select(stack[next]);
    else if (this.handleAt(point) < 0) this.select(stack[0] ?? null);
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

  /** Returns the object that a drag from a point would move. The one that is picked comes before any other there. */
  movableAt(point) {
    const { selected, shapes } = this;
    const stack = shapes.objectsAt(point);
    const isWide = ["zone", "underlay"].includes(this.kindOf(selected)) && shapes.encloses(selected, point);
    // The route of a candidate patrol is on the map only as the sketch.
    const [xs, ys] = ["x", "y"].map((axis) => this.handles.map((handle) => handle[axis]));
    if (this.kindOf(selected) === "candidate" && shapes.hits(xs, ys, point, false)) stack.push(selected);
    const identity = stack.includes(selected) ? selected : (stack[0] ?? (isWide ? selected : null));
    return identity && !this.fixed.includes(identity) ? identity : null;
  }

  grab(from) {
    this.finishNudging();
    const [handle, identity] = [this.handleAt(from), this.movableAt(from)];
    const pin = identity && this.shapes.pinOf(identity);
    const rivals = [pin, identity === this.selected && this.handles.length === 2 && middleOf(this.handles)];
    // A short gate is all within reach of its handles, so its middle must still move the whole of it.
    if (handle >= 0 && !rivals.some((rival) => rival && gap(rival, from) < gap(this.handles[handle], from))) {
      return this.held(this.reshaping(this.selected, handle));
    }
    return identity ? this.held(this.moving(identity, from, "move")) : null;
  }

  /** Moves the selected object by an arrow key. Several presses in a row make one edit. */
  nudge({ x, y }) {
    if (!this.selected || this.fixed.includes(this.selected)) return false;
    const origin = { x: 0, y: 0 };
    const run = (this.nudging ??= { ...origin, drag: this.held(this.moving(this.selected, origin, "nudge")) });
    Object.assign(run, { x: run.x + x, y: run.y + y });
    run.drag.move(run);
    clearTimeout(run.timer);
    run.timer = setTimeout(() => this.finishNudging(), Gestures.MILLISECONDS_BETWEEN_NUDGES);
    return true;
  }

  /** Sends the arrow presses so far. Every other request waits for this, so that edits stay in order. */
  finishNudging() {
    const run = this.nudging;
    if (!run) return;
    this.nudging = null;
    clearTimeout(run.timer);
    run.drag.drop(run);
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

  moving(identity, from, verb) {
    const [outline, pin] = [this.outlineOf(identity), this.shapes.pinOf(identity)];
    const carried = ({ x, y }, to) => ({ x: x + to.x - from.x, y: y + to.y - from.y });
    return {
      move: (to) => {
        this.select(identity);
        this.shapes.sketch(outline.map((point) => carried(point, to)), [], pin && carried(pin, to));
      },
      drop: (to) => {
        this.handles = this.handles.map((handle) => carried(handle, to));
        this.send({ [verb]: identity }, pin ?? from, carried(pin ?? from, to));
      },
    };
  }

  reshaping(identity, handle) {
    const [handles, pin, isOpen] = [this.handles, this.shapes.pinOf(identity), this.editor.panel.isLine];
    const snaps = handles.length > 1 && ["obstacle", "sensor"].includes(this.kindOf(identity));
    const goal = (to) => (snaps ? this.shapes.snapped(to, identity) : to);
    const moved = (to) => handles.map((other) => (gap(other, handles[handle]) ? other : to));
    const shape = (to) => (handles.length === 1 ? sector(pin, to, this.opening) : isOpen ? moved(to) : ringOf(moved(to)));
    return {
      move: (to) => this.shapes.sketch(shape(goal(to)), moved(goal(to)), pin),
      drop: (to) => {
        this.handles = moved(goal(to));
        this.send({ reshape: identity }, handles[handle], goal(to));
      },
    };
  }

  send(request, start, end) {
    this.clicked = null;
    this.editor.attempt({ ...request, start: [start.x, start.y], end: [end.x, end.y], pixel: this.map.scale });
  }
}

const middleOf = ([a, b]) => ({ x: (a.x + b.x) / 2, y: (a.y + b.y) / 2 });
