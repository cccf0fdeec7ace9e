/**
 * Pans and zooms the map, at one scale on both axes.
 *
 * It reads the pointer itself: Bokeh cannot pan while a draw tool is active, and it drops a drag
 * that begins with a pause. An editor takes over gestures through `grab`, `nudge` and `onClick`.
 */
class MapView {
  static SLOP_PIXELS = 4;
  static LONGEST_HOLD_MILLISECONDS = 250;
  static NARROW_PIXELS = 900;
  static CRAMPED_PIXELS = 1150;
  grab = () => null;
  nudge = () => false;
  onClick = () => {};
  onMoved = () => {};
  /** Until the user pans or zooms, the map keeps filling its box. */
  fitted = null;

  constructor(model) {
    this.plot = model("map");
    this.box = byId("map");
    this.bindFolds();
    this.box.addEventListener("keydown", (event) => this.type(event));
    this.box.addEventListener("pointerdown", (event) => this.press(event));
    byId("zoom-in").onclick = () => this.look(this.centre, this.scale / 1.6);
    byId("zoom-out").onclick = () => this.look(this.centre, this.scale * 1.6);
    byId("zoom-fit").onclick = () => this.fit();
    this.plot.x_range.change.connect(() => this.onMoved());
    follow(model("messages"), "scene", (scene) => {
      const elsewhere = String(scene.bounds) !== String(this.scene?.bounds);
      this.scene = scene;
      byId("north").style.display = scene.north === null ? "none" : "";
      byId("north").style.rotate = `${scene.north ?? 0}deg`;
      if (elsewhere) this.fit();
    });
    new ResizeObserver(() => this.resize()).observe(this.box);
    byId("key").ontoggle = () => this.resize();
  }

  bindFolds() {
    const fold = (folded) => {
      document.body.classList.toggle("folded", folded);
      byId("fold").textContent = folded ? "Show panel" : "Hide panel";
      byId("fold").setAttribute("aria-expanded", !folded);
    };
    this.unfold = () => fold(false);
    byId("fold").onclick = () => fold(!document.body.classList.contains("folded"));
    const narrow = matchMedia(`(width < ${MapView.NARROW_PIXELS}px)`);
    const cramped = matchMedia(`(width < ${MapView.CRAMPED_PIXELS}px)`);
    (narrow.onchange = () => fold(narrow.matches))();
    (cramped.onchange = () => (byId("key").open = !cramped.matches))();
  }

  /** Handles a key. Plus and minus zoom, and the arrows pan unless `nudge` takes them. */
  type(event) {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    const zoom = { "+": 1 / 1.6, "=": 1 / 1.6, "-": 1.6 }[event.key];
    const way = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] }[event.key];
    if (zoom) this.look(this.centre, this.scale * zoom);
    if (!way) return;
    event.preventDefault();
    const [x, y] = way.map((sign) => sign * this.scale * (event.shiftKey ? 50 : 10));
    if (!this.nudge({ x, y })) this.look({ x: this.centre.x + 4 * x, y: this.centre.y + 4 * y }, this.scale);
  }

  resize() {
    if (!this.box.clientWidth || !this.box.clientHeight) return;
    this.fitKey();
    if (!this.fitted || String(this.fitted) === String(this.window)) return this.fit();
    const [left, , right] = this.window;
    this.look(this.centre, (right - left) / this.width);
  }

  /** Sets the key in two columns if one would be cut off. */
  fitKey() {
    const key = byId("key");
    key.classList.remove("double");
    key.classList.toggle("double", key.open && key.scrollHeight > key.clientHeight + 1);
  }

  get window() {
    const { x_range: x, y_range: y } = this.plot;
    return [x.start, y.start, x.end, y.end];
  }

  get centre() {
    const [left, bottom, right, top] = this.window;
    return { x: (left + right) / 2, y: (bottom + top) / 2 };
  }

  /** The number of map units in one pixel. */
  get scale() {
    return (this.plot.x_range.end - this.plot.x_range.start) / this.box.clientWidth;
  }

  fit() {
    const { clientWidth: width, clientHeight: height } = this.box;
    if (!width || !height) return;
    const [left, bottom, right, top] = this.scene.view;
    const key = byId("key").open ? Math.min(byId("key").offsetWidth + 8, width / 3) : 0;
    const scale = 1.03 * Math.max((right - left) / (width - key), (top - bottom) / height);
    this.look({ x: (left + right + key * scale) / 2, y: (bottom + top) / 2 }, scale);
    this.fitted = this.window;
  }

  look({ x, y }, scale) {
    this.width = this.box.clientWidth;
    const across = (scale * this.box.clientWidth) / 2;
    const up = (scale * this.box.clientHeight) / 2;
    this.plot.y_range.setv({ start: y - up, end: y + up });
    this.plot.x_range.setv({ start: x - across, end: x + across });
  }

  /** Keeps the picture as it is for a moment, so that a quick answer costs one paint, not four. */
  hold() {
    this.plot.hold_render = true;
    this.holdTimer ??= setTimeout(() => this.release(), MapView.LONGEST_HOLD_MILLISECONDS);
  }

  release() {
    clearTimeout(this.holdTimer);
    this.holdTimer = null;
    this.plot.hold_render = false;
  }

  pointAt({ clientX, clientY }) {
    const { left, top } = this.box.getBoundingClientRect();
    const [west, , , north] = this.window;
    return { x: west + (clientX - left) * this.scale, y: north - (clientY - top) * this.scale };
  }

  pixelAt({ x, y }) {
    const { left, top } = this.box.getBoundingClientRect();
    const [west, , , north] = this.window;
    return { x: left + (x - west) / this.scale, y: top + (north - y) / this.scale };
  }

  press(down) {
    if (down.button !== 0 || !down.isPrimary) return;
    this.release();
    const from = this.pointAt(down);
    const drag = this.grab(from) ?? this.panFrom(from);
    const gesture = new AbortController();
    const during = (type, act) => addEventListener(type, act, { signal: gesture.signal });
    let moved = false;
    during("pointermove", (event) => {
      const pixels = Math.hypot(event.clientX - down.clientX, event.clientY - down.clientY);
      moved ||= pixels > MapView.SLOP_PIXELS;
      if (moved) drag.move(this.pointAt(event));
    });
    during("pointerup", (event) => {
      gesture.abort();
      if (moved) drag.drop?.(this.pointAt(event));
      else this.onClick(from);
    });
    const cancel = () => {
      gesture.abort();
      drag.cancel?.();
    };
    during("pointercancel", cancel);
    const escape = (event) => {
      if (event.key !== "Escape") return;
      event.stopPropagation(); // it cancels the drag, and nothing else
      cancel();
    };
    addEventListener("keydown", escape, { signal: gesture.signal, capture: true });
  }

  panFrom(from) {
    return {
      move: (to) => {
        const { x, y } = this.centre;
        this.look({ x: x + from.x - to.x, y: y + from.y - to.y }, this.scale);
      },
    };
  }
}
