/** Finds the objects on the map, and sketches over them. A `ref` names an object as [kind, number]. */
class Shapes {
  static REACH_PIXELS = 12;
  static OWNERS = {
    slow: "zone", quick: "zone", impassable: "zone", entry: "agent",
    barrier: "obstacle", gate: "obstacle", "line sensor": "sensor",
  };

  constructor(model, map) {
    Object.assign(this, { model, map });
    this.pen = document.createElement("canvas").getContext("2d");
  }

  sketch(outline, handles = [], pin = null) {
    const square = ({ x, y }) => ({ x, y, marker: "square", size: 9, alpha: 1 });
    const ring = pin ? [{ ...pin, marker: "circle", size: 28, alpha: 0.2 }] : [];
    fill(this.model("sketch"), outline);
    fill(this.model("grips"), [...ring, ...handles.map(square)]);
  }

  near(a, b, pixels = Shapes.REACH_PIXELS) {
    return gap(a, b) <= pixels * this.map.scale;
  }

  /** Returns the pin, line or solid object at a point, or null. */
  objectAt(point) {
    const { x, y, kind, number } = this.model("pins").data;
    let [ref, least] = [null, Shapes.REACH_PIXELS * this.map.scale];
    for (let i = 0; i < x.length; i++) {
      const distance = gap({ x: x[i], y: y[i] }, point);
      if (distance <= least) [ref, least] = [[kind[i], number[i]], distance];
    }
    ref ??= this.featureAt("features", point, false);
    const hit = Math.max(this.rowAt("obstacles", point, true), this.rowAt("walls", point, false));
    return ref ?? (hit < 0 ? null : ["obstacle", hit]);
  }

  /** Returns the zone or sensor whose area holds a point, or null. Areas can fill the view, so a drag in one pans. */
  groundAt(point) {
    const hit = this.rowAt("areas", point, true);
    return this.featureAt("feature areas", point, true) ?? (hit < 0 ? null : ["sensor", hit]);
  }

  featureAt(source, point, filled) {
    const { kind, number } = this.model(source).data;
    const hit = this.rowAt(source, point, filled, (i) => kind[i] in Shapes.OWNERS);
    return hit < 0 ? null : [Shapes.OWNERS[kind[hit]], number[hit]];
  }

  /** Returns the index of the last shape in a data source that lies under a point, or -1. */
  rowAt(source, point, filled, counts = () => true) {
    const { xs, ys } = this.model(source).data;
    return xs.findLastIndex((_, i) => counts(i) && this.hits(xs[i], ys[i], point, filled));
  }

  hits(xs, ys, point, filled) {
    const scale = this.map.scale;
    const path = pathOf(xs, ys, ({ x, y }) => ({ x: (x - point.x) / scale, y: (y - point.y) / scale }));
    this.pen.lineWidth = Shapes.REACH_PIXELS;
    return filled ? this.pen.isPointInPath(path, 0, 0, "evenodd") : this.pen.isPointInStroke(path, 0, 0);
  }

  encloses(ref, point) {
    const outline = this.outlineOf(ref);
    return this.hits(outline.map(({ x }) => x), outline.map(({ y }) => y), point, true);
  }

  pinOf([kind, number]) {
    const pins = this.model("pins").data;
    const i = pins.kind.findIndex((other, row) => other === kind && pins.number[row] === number);
    return i < 0 ? null : { x: pins.x[i], y: pins.y[i] };
  }

  outlineOf([kind, number]) {
    if (kind === "underlay") {
      const { x: [x], y: [y], w: [w], h: [h] } = this.model("underlay").data;
      return ringOf(rectangle({ x, y }, { x: x + w, y: y + h }));
    }
    const features = this.model("features").data;
    const own = features.kind.findIndex((other, i) => Shapes.OWNERS[other] === kind && features.number[i] === number);
    const sources = { sensor: ["areas"], obstacle: ["obstacles", "walls"] }[kind] ?? [];
    return [...sources.flatMap((source) => this.run(source, number)), ...this.run("features", own)];
  }

  /** Returns the points of one shape in a data source, followed by a NaN point that ends the line. */
  run(source, row) {
    const { xs, ys } = this.model(source).data;
    return [...Array.from(xs[row] ?? [], (x, i) => ({ x, y: ys[row][i] })), { x: NaN, y: NaN }];
  }

  /** Returns a point moved onto a nearby corner, or else side, of a building or fence, so that it leaves no gap. */
  snapped(point) {
    const { kind } = this.model("features").data;
    const runs = [
      ...["obstacles", "walls"].flatMap((source) => this.model(source).data.xs.map((_, i) => this.run(source, i))),
      ...kind.flatMap((own, i) => (own === "barrier" ? [this.run("features", i)] : [])),
    ];
    const nearest = (spots) =>
      spots.filter((spot) => this.near(spot, point, 7)).sort((a, b) => gap(a, point) - gap(b, point))[0];
    const feet = () => runs.flatMap((run) => run.slice(1).map((end, i) => footOn(run[i], end, point)));
    return nearest(runs.flat()) ?? nearest(feet()) ?? point;
  }
}

const gap = (a, b) => Math.hypot(a.x - b.x, a.y - b.y);
const ringOf = (points) => [...points, points[0]];
const rectangle = (a, b) => [a, { x: b.x, y: a.y }, b, { x: a.x, y: b.y }];
const same = (one, other) => String(one) === String(other);

/** Returns the point of the segment from `a` to `b` that is nearest to `point`. */
function footOn(a, b, point) {
  const along = ((point.x - a.x) * (b.x - a.x) + (point.y - a.y) * (b.y - a.y)) / gap(a, b) ** 2;
  const fraction = Math.min(Math.max(along, 0), 1);
  return { x: a.x + fraction * (b.x - a.x), y: a.y + fraction * (b.y - a.y) };
}

/** Returns the outline of a circle through `edgePoint`, or of a sector of so many degrees that faces it. */
function sector(centre, edgePoint, degrees) {
  const [radius, middle] = [gap(centre, edgePoint), Math.atan2(edgePoint.y - centre.y, edgePoint.x - centre.x)];
  const angles = Array.from({ length: 73 }, (_, i) => middle + ((i / 72 - 0.5) * (degrees ?? 360) * Math.PI) / 180);
  const arc = angles.map((angle) => ({ x: centre.x + radius * Math.cos(angle), y: centre.y + radius * Math.sin(angle) }));
  return degrees && degrees < 360 ? [centre, ...arc, centre] : arc;
}
