/**
 * Sets the names on the map, each at the first of its places that covers no pin and no other name.
 *
 * A name with no such place is left off until the user zooms in.
 */
class Labels {
  static SIDES = [[0, -1], [0, 1], [1, 0], [-1, 0], [1, -1], [-1, -1], [1, 1], [-1, 1]];
  static GAP_PIXELS = 9;
  static PIN_PIXELS = 7;
  static HEIGHT_PIXELS = 14;
  /** More names than this in view would hide the map. */
  static MOST_IN_VIEW = 70;
  static MOST_SIDES_AVOIDED = 1500;
  own = [];
  /** The names of the sensors that an answer proposes, which come first. */
  proposed = [];

  constructor(model, map) {
    Object.assign(this, { model, map, pen: document.createElement("canvas").getContext("2d") });
    follow(model("messages"), "scene", ({ labels }) => {
      this.own = labels;
      this.placeSoon();
    });
    for (const range of [map.plot.x_range, map.plot.y_range]) range.change.connect(() => this.placeSoon());
    new ResizeObserver(() => this.placeSoon()).observe(byId("key"));
  }

  propose(labels) {
    this.proposed = labels;
    this.placeSoon();
  }

  placeSoon() {
    this.frame ??= requestAnimationFrame(() => {
      this.frame = null;
      this.place();
    });
  }

  place() {
    const { clientWidth: width, clientHeight: height } = this.map.box;
    const [[west, , , north], scale] = [this.map.window, this.map.scale];
    const pixel = ([x, y]) => [(x - west) / scale, (north - y) / scale];
    const inView = ([x, y]) => x >= 0 && y >= 0 && x <= width && y <= height;
    const { x, y, kind } = this.model("pins").data;
    const marks = this.model("marks").data;
    const pins = [...kind.flatMap((own, i) => (own === "candidate" ? [] : [[x[i], y[i]]])), ...Array.from(marks.x, (x, i) => [x, marks.y[i]])];
    const taken = pins.map(pixel).filter(inView).map((middle) => [...middle, Labels.PIN_PIXELS, Labels.PIN_PIXELS]);
    const origin = this.map.box.getBoundingClientRect();
    for (const { x, y, width, height } of ["zoom", "key", "north"].map((id) => byId(id).getBoundingClientRect())) {
      taken.push([x - origin.x + width / 2, y - origin.y + height / 2, width / 2, height / 2]);
    }
    const isFree = ([x, y, across, up]) =>
      inView([x - across, y - up]) && inView([x + across, y + up]) &&
      taken.every((box) => Math.abs(x - box[0]) >= across + box[2] || Math.abs(y - box[1]) >= up + box[3]);
    const visible = this.own.filter(({ spots }) => spots.map(pixel).some(inView));
    const family = getComputedStyle(this.map.box).fontFamily;
    const sides = this.sidesOfLines().map((ends) => ends.map(pixel));
    const texts = [];
    for (const { words, spots, colour, weight } of [...this.proposed, ...(visible.length > Labels.MOST_IN_VIEW ? [] : visible)]) {
      const font = (this.pen.font = `${weight} 12px/${Labels.HEIGHT_PIXELS}px ${family}`);
      const [across, up] = [this.pen.measureText(words).width / 2 + 1, Labels.HEIGHT_PIXELS / 2];
      const beside = ([x, y], row) =>
        Labels.SIDES.map(([right, down]) => {
          const gap = Labels.GAP_PIXELS / (right && down ? 1.2 : 1);
          return [x + right * (across + gap), y + down * (up + gap + row * Labels.HEIGHT_PIXELS * 1.01), across, up];
        });
      const places = spots.map(pixel).filter(inView);
      // Names that share a pin, as the cameras on one pole do, are stacked above and below it.
      const sharers = pins.filter(([x, y]) => x === spots[0][0] && y === spots[0][1]).length;
      let free = [];
      for (let row = 0; row < Math.max(sharers, 1) && !free.length; row++) {
        free = places.flatMap((place) => beside(place, row)).filter(isFree);
      }
      const box = free.find((box) => !sides.some((side) => crosses(side, box))) ?? free[0];
      if (!box) continue;
      taken.push(box);
      texts.push(element("span", {}, words));
      Object.assign(texts.at(-1).style, { font, color: colour, left: `${box[0] - across + 1}px`, top: `${box[1] - up}px` });
    }
    byId("labels").replaceChildren(...texts);
  }

  /** Returns the straight pieces of the routes and barriers, which a name avoids if it can. */
  sidesOfLines() {
    const [routes, features] = [this.model("routes").data, this.model("features").data];
    const lines = [
      ...routes.xs.map((xs, i) => [xs, routes.ys[i]]),
      ...features.xs.flatMap((xs, i) => (["barrier", "gate"].includes(features.kind[i]) ? [[xs, features.ys[i]]] : [])),
    ];
    const sides = lines.flatMap(([xs, ys]) => Array.from(xs.slice(1), (x, i) => [[xs[i], ys[i]], [x, ys[i + 1]]]));
    return sides.slice(0, Labels.MOST_SIDES_AVOIDED);
  }
}

/** Returns whether a segment passes through a box, which is given by its middle and half its sides. */
function crosses([[x0, y0], [x1, y1]], [x, y, across, up]) {
  const [east, south] = [(x1 - x0) / 2, (y1 - y0) / 2];
  const [dx, dy] = [x0 + east - x, y0 + south - y];
  const overlaps = Math.abs(dx) <= across + Math.abs(east) && Math.abs(dy) <= up + Math.abs(south);
  return overlaps && Math.abs(dx * south - dy * east) <= across * Math.abs(south) + up * Math.abs(east);
}
