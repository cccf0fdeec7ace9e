/** Plays one plan: agents move, sensors go dark and come back, and PED falls. */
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

  /** Rewinds to the start of a plan, or with null clears the map. */
  load(plan) {
    this.pause();
    this.plan = plan;
    Object.assign(this.slider, { max: plan?.time ?? 0, value: 0, disabled: !plan });
    byId("play").disabled = !plan;
    const chances = plan?.chances ?? [];
    const worst = chances.reduce((a, b) => Math.max(a, b), 0) || 1;
    const bar = (step) => (0.7 * chances[step]) / worst;
    fill(this.model("steps"), chances.map((_, step) => ({ step, bar: bar(step), ped: plan.peds[step] })));
    const span = ({ type, first, last }) => {
      const words = 9 * (last - first + 1) > plan.time ? type : ""; // only where it fits
      return { left: first - 0.5, right: last + 0.5, colour: this.scene.marks[type].colour, words };
    };
    fill(this.model("spans"), actionsOf(this.plan).map(span));
    this.model("timeline").x_range.setv({ start: 0, end: plan?.time || 1 });
    this.draw();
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
    const dark = [...new Set(active.flatMap((action) => action.sensors))];
    const confused = active.some((action) => action.type === "confusion");
    const areas = this.model("areas").data;
    fill(this.model("dark areas"), dark.map((i) => ({ xs: areas.xs[i], ys: areas.ys[i] })));
    this.model("risk layer").glyph.global_alpha = { value: confused ? 0.25 : 0.85 };
    fill(this.model("marks"), this.marks(step, dark));
    this.tell(step, dark.length, confused);
  }

  marks(step, dark) {
    const pins = this.model("pins").data;
    const mark = (kind, x, y, fill, rim) => {
      const { shape, size } = this.scene.marks[kind];
      // Bokeh's own x is two hairlines, which would be lost on a route.
      return { x, y, marker: shape === "x" ? "circle_x" : shape, size: size + 2, fill, rim };
    };
    const inField = (this.plan?.tracks ?? []).filter((track) => step > 0 && step < track.x.length);
    return [
      ...dark.map((i) => mark("dark", pins.x[i], pins.y[i], "white", "black")),
      ...actionsOf(this.plan).map(({ type, x, y }) => mark(type, x, y, this.scene.marks[type].colour, "white")),
      ...inField.map((track) => mark("agent", track.x[step], track.y[step], track.colour, "black")),
    ];
  }

  tell(step, dark, confused) {
    const { plan, scene } = this;
    const clock = scene.stepSeconds ? ` (${clockText(step * scene.stepSeconds)})` : "";
    byId("clock").textContent = plan ? `Step ${step} of ${plan.time}${clock}` : "";
    byId("ped").textContent = plan ? `PED ${pedText(plan.peds[step])}` : "";
    const effects = [dark && `${dark} sensor${dark > 1 ? "s" : ""} dark`, confused && "sensors confused"];
    byId("happening").textContent = effects.filter(Boolean).join(", ");
  }
}

const actionsOf = (plan) => plan?.tracks.flatMap((track) => track.actions) ?? [];

function pedText(ped) {
  return ped > 0.9999 && ped < 1 ? ">0.9999" : String(Number(ped.toPrecision(4)));
}

function clockText(seconds) {
  const whole = Math.round(seconds);
  const twoDigits = (number) => String(Math.floor(number) % 60).padStart(2, "0");
  return `${Math.floor(whole / 3600)}:${twoDigits(whole / 60)}:${twoDigits(whole)}`;
}
