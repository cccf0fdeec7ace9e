/** Plays one plan: agents and guards move, cameras turn, sensors are disabled and come back, and PED falls. */
class Playback {
  static LONGEST_SECONDS = 10;
  static SLOWEST_STEPS_A_SECOND = 3;
  plan = null;
  timer = null;

  constructor(model) {
    this.model = model;
    this.slider = byId("slider");
    this.slider.oninput = () => {
      this.pause();
      this.draw();
    };
    byId("play").onclick = () => (this.timer ? this.pause() : this.play());
    follow(model("messages"), "scene", (scene) => (this.scene = scene));
  }

  /** Loads a plan and rewinds to its start. Null clears the map. */
  load(plan) {
    this.pause();
    this.plan = plan;
    Object.assign(this.slider, { max: plan?.time ?? 0, value: 0, disabled: !plan });
    byId("play").disabled = !plan;
    fill(this.model("sightings"), plan ? this.bars(plan) : []);
    fill(this.model("steps"), plan?.peds.map((ped, frame) => ({ step: Math.min(frame * plan.stride, plan.time), ped })) ?? []);
    fill(this.model("spans"), plan ? this.spans(plan) : []);
    this.model("timeline").x_range.setv({ start: 0, end: plan?.time || 1 });
    this.draw();
  }

  /** Returns a bar for each sighting, as high as its chance and wide enough to be seen. Late ones are grey. */
  bars({ sightings, time }) {
    return sightings.map(({ first, last, chance, timely }) => ({
      step: (first + last) / 2,
      width: Math.max(last - first + 1, time / 250),
      bar: chance,
      colour: timely ? "#e97e2c" : "#aeb6bf",
    }));
  }

  spans(plan) {
    const named = [];
    const span = (words, first, last, colour) => {
      // A span is named if its words fit in it, and clear of the words before.
      const fits = 9 * (last - first + 1) > plan.time && named.every((other) => 6 * Math.abs(other - first) > plan.time);
      if (fits) named.push(first);
      return { left: Math.max(first - 0.5, 0), right: last + 0.5, colour, words: fits ? words : "" };
    };
    const { marks } = this.scene;
    const late = plan.lastTimely === null ? [] : [plan.lastTimely + 1];
    return [
      ...late.map((first) => span("too late to respond", Math.max(first, 0), plan.time, marks.timely.colour)),
      ...actionsOf(plan).map(({ type, first, last }) => span(type, first, last, marks[type].colour)),
    ];
  }

  frameAt(step) {
    return step >= this.plan.time ? this.plan.peds.length - 1 : Math.floor(step / this.plan.stride);
  }

  play() {
    const end = this.plan.time;
    const first = this.slider.valueAsNumber < end ? this.slider.valueAsNumber : 0;
    const speed = Math.max(Playback.SLOWEST_STEPS_A_SECOND, end / Playback.LONGEST_SECONDS);
    const started = performance.now();
    byId("play").textContent = "Pause";
    this.timer = setInterval(() => {
      const step = Math.min(first + Math.floor((speed * (performance.now() - started)) / 1000), end);
      if (step !== this.slider.valueAsNumber) {
        this.slider.value = step;
        this.draw();
      }
      if (step === end) this.pause();
    }, 40);
  }

  pause() {
    clearInterval(this.timer);
    this.timer = null;
    byId("play").textContent = "Play";
  }

  draw() {
    const step = this.slider.valueAsNumber;
    const active = actionsOf(this.plan).filter((action) => action.first <= step && step <= action.last);
    const areas = this.model("areas").data;
    const disabled = [...new Set(active.flatMap((action) => action.sensors))].filter((i) => i < areas.xs.length);
    const confused = active.some((action) => action.type === "confusion");
    fill(this.model("dark areas"), disabled.map((i) => ({ xs: areas.xs[i], ys: areas.ys[i] })));
    this.model("risk layer").glyph.global_alpha = { value: confused ? 0.25 : this.scene.riskOpacity };
    const poses = this.posesAt(step, active.flatMap((action) => action.sensors));
    fill(this.model("poses"), poses.flatMap(({ rings }) => rings.map(([xs, ys]) => ({ xs, ys }))));
    fill(this.model("marks"), this.marks(step, disabled, poses));
    this.tell(step, disabled.length, confused);
  }

  /** Returns the pose of each changing sensor that is live, at the moment of the agents' frame. */
  posesAt(step, disabled) {
    const cycles = this.plan?.clock?.cycles.filter(({ sensor }) => !disabled.includes(sensor)) ?? [];
    const shown = () => Math.min(this.frameAt(step) * this.plan.stride, this.plan.time);
    return cycles.map((cycle) => poseOf(cycle, shown())).filter(Boolean);
  }

  marks(step, disabled, poses) {
    const pins = this.model("pins").data;
    const mark = (kind, x, y, fill, outline) => {
      const { shape, size } = this.scene.marks[kind];
      // Bokeh's own x is two hairlines, which would be lost on a route.
      return { x, y, marker: shape === "x" ? "circle_x" : shape, size: size + 2, fill, outline };
    };
    const coloured = (kind, x, y) => mark(kind, x, y, this.scene.marks[kind].colour, "white");
    const { tracks = [], proposed = [], lastTimely = null } = this.plan ?? {};
    const places = (step) => tracks.map((track) => track.frames[this.frameAt(step)]);
    const walker = (at, i) => (at ? [mark("agent", ...at, tracks[i].colour, step ? "black" : "white")] : []);
    return [
      ...disabled.map((i) => mark("disabled", pins.x[i], pins.y[i], "white", "black")),
      ...proposed.map(({ kind, x, y }) => coloured(kind, x, y)),
      ...(lastTimely > 0 ? [coloured("timely", ...places(lastTimely)[0])] : []),
      ...actionsOf(this.plan).map(({ type, x, y }) => coloured(type, x, y)),
      ...poses.filter(({ moves }) => moves).map(({ x, y }) => coloured("moving", x, y)),
      ...places(step).flatMap(walker),
    ];
  }

  tell(step, disabled, confused) {
    const { plan, scene } = this;
    const clock = (steps) => clockText(steps * scene.stepSeconds);
    const inSteps = () => `Step ${step} of ${plan.time}${scene.stepSeconds ? ` (${clock(step)})` : ""}`;
    byId("clock").textContent = !plan ? "" : scene.showsSteps ? inSteps() : `${clock(step)} of ${clock(plan.time)}`;
    byId("ped").textContent = plan ? chanceText(scene, plan.peds[this.frameAt(step)]) : "";
    const effects = [disabled && `${disabled} sensor${disabled > 1 ? "s" : ""} disabled`, confused && "sensors confused"];
    if (plan?.clock) {
      const now = plan.clock.start + step;
      effects.push(`sensors' clock ${scene.showsSteps ? now : clock(now)}`, plan.clock.isExample && "one example of a random start");
    }
    byId("happening").textContent = effects.filter(Boolean).join(", ");
  }
}

/** Returns where a changing sensor is at a step, and the rings of its area. It is null while it is off. */
function poseOf({ length, offset, spans, outline, moves }, step) {
  const time = (offset + step) % length;
  const span = spans.find(({ since, until }) => since <= time + 1e-9 && time + 1e-9 < until);
  if (!span) return null;
  if (!span.poses.length) return { rings: outline };
  const part = (time - span.since) / (span.until - span.since);
  const [x, y, radius, bearing, opening, blind] = span.poses[0].map((from, i) => from + part * (span.poses[1][i] - from));
  const count = Math.ceil(opening / 5);
  const angles = Array.from({ length: count + 1 }, (_, i) => ((bearing + opening * (i / count - 0.5)) * Math.PI) / 180);
  const arc = (reach) => angles.map((angle) => [x + reach * Math.sin(angle), y + reach * Math.cos(angle)]);
  const ring = [...arc(radius), ...(opening < 360 || blind ? arc(Math.min(blind, radius)).reverse() : [])];
  return { x, y, moves, rings: [[ring.map(([east]) => east), ring.map(([, north]) => north)]] };
}

const actionsOf = (plan) => plan?.tracks.flatMap((track) => track.actions) ?? [];

/** Converts a PED to the scene's measure: the PED itself, or a percentage of evasion or interruption. */
const chanceAs = (measure, ped) => ({ ped, evasion: 100 * ped, interruption: 100 * (1 - ped) })[measure];

function chanceText({ measure, soFar: heading }, ped) {
  if (measure === "ped") return `PED ${ped > 0.9999 && ped < 1 ? ">0.9999" : Number(ped.toPrecision(4))}`;
  const percent = chanceAs(measure, ped);
  const exact = ped === 1 || (percent >= 0.01 && percent <= 99.9);
  const figure = exact ? Number(percent.toPrecision(percent < 10 ? 2 : 3)) : percent < 1 ? "<0.01" : ">99.9";
  return `${figure}% ${heading.toLowerCase()} so far`;
}

function clockText(seconds) {
  const whole = Math.round(seconds);
  const twoDigits = (number) => String(Math.floor(number) % 60).padStart(2, "0");
  return `${Math.floor(whole / 3600)}:${twoDigits(whole / 60)}:${twoDigits(whole)}`;
}
