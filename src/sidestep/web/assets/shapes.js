/**
 * Finds the objects on the map, and sketches over them.
 *
 * The map's data sources know an object by a `ref`, which is [kind, number] and changes with edits.
 * Everything outside this class knows it by its identity.
 */
class Shapes {
  static REACH_PIXELS = 12;
  static SNAP_PIXELS = 7;
  /** The kind of object that each kind of feature belongs to, in the order in which a click prefers them. */
  static OWNERS = {
    gate: "obstacle", link: "link", "line sensor": "sensor", "timed line": "sensor", barrier: "obstacle",
    patrol: "sensor", entry: "agent", slow: "zone", quick: "zone", impassable: "zone", swept: "sensor",
  };
  identities = null;

  constructor(model, map) {
    Object.assign(this, { model, map });
    this.pen = document.createElement("canvas").getContext("2d");
    follow(model("channel"), "identities", (identities) => (this.identities = identities));
  }

  identityOf([kind, number]) {
    return this.identities?.[kind]?.[number] ?? null;
  }

  refOf(identity) {
    const places = Object.entries(this.identities ?? {}).map(([kind, own]) => [kind, own.indexOf(identity)]);
    return places.find(([, number]) => number >= 0) ?? [null, -1];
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

  /** Returns the pins, lines and solid objects at a point, with the likeliest to be meant first. */
  objectsAt(point) {
    const { x, y, kind, number } = this.model("pins").data;
    // A candidate lies under any other pin on the same spot.
    const distance = (i) => gap({ x: x[i], y: y[i] }, point) + (kind[i] === "candidate" ? this.map.scale : 0);
    const pins = [...kind.keys()].filter((i) => distance(i) <= Shapes.REACH_PIXELS * this.map.scale);
    const solids = [...this.rowsAt("walls", point, false), ...this.rowsAt("obstacles", point, true)];
    return this.identified([
      ...pins.sort((i, j) => distance(i) - distance(j)).map((i) => [kind[i], number[i]]),
      ...this.featuresAt("features", point, false),
      ...solids.map((row) => ["obstacle", row]),
    ]);
  }

  /** Returns the zones and sensors whose areas hold a point. Areas can fill the view, so a drag in one pans. */
  groundAt(point) {
    const sensors = this.rowsAt("areas", point, true).map((row) => ["sensor", row]);
    return this.identified([...this.featuresAt("feature areas", point, true), ...sensors]);
  }

  identified(refs) {
    return [...new Set(refs.map((ref) => this.identityOf(ref)))].filter((identity) => identity !== null);
  }

  featuresAt(source, point, filled) {
    const { kind, number } = this.model(source).data;
    const rank = (row) => Object.keys(Shapes.OWNERS).indexOf(kind[row]);
    const rows = this.rowsAt(source, point, filled).filter((row) => rank(row) >= 0 && (filled || kind[row] !== "swept"));
    return rows.sort((i, j) => rank(i) - rank(j)).map((row) => [Shapes.OWNERS[kind[row]], number[row]]);
  }

  /** Returns the indices of the shapes in a data source that lie under a point, the topmost first. */
  rowsAt(source, point, filled) {
    const { xs, ys } = this.model(source).data;
    return [...xs.keys()].filter((i) => this.hits(xs[i], ys[i], point, filled)).reverse();
  }

  hits(xs, ys, point, filled) {
    const scale = this.map.scale;
    const path = pathOf(xs, ys, ({ x, y }) => ({ x: (x - point.x) / scale, y: (y - point.y) / scale }));
    this.pen.lineWidth = Shapes.REACH_PIXELS;
    return filled ? this.pen.isPointInPath(path, 0, 0, "evenodd") : this.pen.isPointInStroke(path, 0, 0);
  }

  encloses(identity, point) {
    const outline = this.outlineOf(identity);
    return this.hits(outline.map(({ x }) => x), outline.map(({ y }) => y), point, true);
  }

  pinOf(identity) {
    const [kind, number] = this.refOf(identity);
    const pins = this.model("pins").data;
    const i = pins.kind.findIndex((other, row) => other === kind && pins.number[row] === number);
    return i < 0 ? null : { x: pins.x[i], y: pins.y[i] };
  }

  outlineOf(identity) {
    const [kind, number] = this.refOf(identity);
    if (kind === "underlay") {
      const { x: [x], y: [y], w: [w], h: [h] } = this.model("underlay").data;
      return ringOf(rectangle({ x, y }, { x: x + w, y: y + h }));
    }
    const features = this.model("features").data;
    const own = features.kind.findLastIndex((other, i) => Shapes.OWNERS[other] === kind && features.number[i] === number);
    const sources = { sensor: ["areas"], obstacle: ["obstacles", "walls"] }[kind] ?? [];
    return [...sources.flatMap((source) => this.run(source, number)), ...this.run("features", own)];
  }

  /** Returns the points of one shape in a data source, followed by a NaN point that ends the line. */
  run(source, row) {
    const { xs, ys } = this.model(source).data;
    return [...Array.from(xs[row] ?? [], (x, i) => ({ x, y: ys[row][i] })), { x: NaN, y: NaN }];
  }

  /**
   * Returns a point moved onto a nearby corner, or else side, of a building or fence, so that it leaves no gap.
   * The object with the identity `except` is passed over.
   */
  snapped(point, except = null) {
    const { kind, number } = this.model("features").data;
    const counts = (obstacle) => this.identityOf(["obstacle", obstacle]) !== except;
    const solids = (source) => this.model(source).data.xs.flatMap((_, i) => (counts(i) ? [this.run(source, i)] : []));
    const runs = [
      ...["obstacles", "walls"].flatMap(solids),
      ...kind.flatMap((own, i) => (own === "barrier" && counts(number[i]) ? [this.run("features", i)] : [])),
      ...kind.flatMap((own, i) => (own === "gate" && except === null ? [this.run("features", i)] : [])),
    ];
    const nearest = (spots) =>
      spots.filter((spot) => this.near(spot, point, Shapes.SNAP_PIXELS)).sort((a, b) => gap(a, point) - gap(b, point))[0];
    const feet = () => runs.flatMap((run) => run.slice(1).map((end, i) => footOn(run[i], end, point)));
    return nearest(runs.flat()) ?? nearest(feet()) ?? point;
  }
}

const gap = (a, b) => Math.hypot(a.x - b.x, a.y - b.y);
const ringOf = (points) => [...points, points[0]];
const rectangle = (a, b) => [a, { x: b.x, y: a.y }, b, { x: a.x, y: b.y }];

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
