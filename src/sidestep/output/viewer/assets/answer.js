/** Shows an answer: its status, its routes, the plans to choose from, the briefing and the legend. */
class AnswerView {
  static GUIDES = {
    frontier: "More time can buy safety. Click a point to see its plan.",
    options: "Plans that really differ, best first. Click one to see it.",
  };
  static SYMBOLS = { circle: "●", star: "★", square: "■", triangle: "▲", x: "⊗", diamond: "◆" };
  chosen = 0;
  /** While this holds a status, the last answer is out of date and shown as such. */
  waiting = null;

  constructor(model) {
    this.model = model;
    this.playback = new Playback(model);
    const { selected } = model("points");
    selected.on_change(selected.properties.indices, () => {
      if (selected.indices.length) this.choose(selected.indices[0]);
    });
    follow(model("messages"), "answer", (answer) => {
      this.answer = answer ?? { kind: "solve", plans: [] };
      this.chosen = 0;
      selected.indices = [];
      this.listPlans();
      this.draw();
    });
    follow(model("messages"), "scene", () => this.drawLegend());
  }

  get plan() {
    return this.answer.plans[this.chosen] ?? null;
  }

  choose(number) {
    this.chosen = number;
    this.draw();
  }

  waitFor(status) {
    const changed = !status !== !this.waiting;
    this.waiting = status;
    if (changed) this.draw();
    else this.drawStatus();
  }

  draw() {
    document.body.classList.toggle("stale", !!this.waiting);
    this.drawStatus();
    this.drawRoutes();
    this.playback.load(this.waiting ? null : this.plan);
    this.drawLegend();
    if (this.waiting) return;
    this.markChoice();
    this.drawBriefing();
  }

  drawStatus() {
    const shown = this.waiting ?? this.plan ?? this.answer.outcome;
    if (!shown) return;
    byId("status").dataset.status = byId("badge").textContent = shown.status;
    byId("figures").textContent = shown.figures;
    byId("standing").textContent = shown.standing;
  }

  drawRoutes() {
    const { kind, plans } = this.answer;
    const rows = (plan, width, alpha) =>
      plan.tracks.map(({ x, y, colour, dash }) => {
        if (this.waiting) [colour, alpha] = ["gray", 0.25];
        return { xs: x, ys: y, colour, dash, width, casing: width + 3, alpha };
      });
    const others = kind === "options" ? plans.filter((plan) => plan !== this.plan) : [];
    const routes = others.flatMap((plan) => rows(plan, 2, 0.75));
    fill(this.model("routes"), [...routes, ...(this.plan ? rows(this.plan, 3.5, 1) : [])]);
  }

  listPlans() {
    const { kind, plans, note } = this.answer;
    const listed = kind === "solve" ? [] : plans;
    const guide = [listed.length && AnswerView.GUIDES[kind], note && `(${note})`];
    byId("guide").textContent = guide.filter(Boolean).join(" ");
    byId("frontier").hidden = kind !== "frontier" || !plans.length;
    const card = (plan, number) => {
      const parts = [element(kind === "options" ? "b" : "div", {}, plan.figures)];
      if (kind === "options") {
        parts.unshift(this.thumbnail(plan, number));
        parts.push(element("span", {}, plan.note));
      }
      return element("button", { onclick: () => this.choose(number) }, ...parts);
    };
    byId("cards").replaceChildren(...listed.map(card));
  }

  markChoice() {
    for (const [number, card] of [...byId("cards").children].entries()) {
      card.setAttribute("aria-pressed", number === this.chosen);
    }
    const point = ({ time, ped }, number) => {
      const chosen = number === this.chosen;
      return { time, ped, fill: chosen ? "#0072b2" : "white", size: chosen ? 14 : 9 };
    };
    fill(this.model("points"), this.answer.kind === "frontier" ? this.answer.plans.map(point) : []);
  }

  thumbnail(plan, number) {
    const canvas = element("canvas", { width: 280, height: 170 });
    const pen = canvas.getContext("2d");
    const [left, bottom, right, top] = this.playback.scene.view;
    const scale = Math.min(canvas.width / (right - left), canvas.height / (top - bottom));
    const project = ({ x, y }) => ({
      x: canvas.width / 2 + (x - (left + right) / 2) * scale,
      y: canvas.height / 2 - (y - (bottom + top) / 2) * scale,
    });
    for (const [name, colour] of [["areas", "#f9a94955"], ["obstacles", "#78838e"]]) {
      const { xs, ys } = this.model(name).data;
      pen.fillStyle = colour;
      xs.forEach((_, i) => pen.fill(pathOf(xs[i], ys[i], project), "evenodd"));
    }
    for (const { x, y, colour, actions } of plan.tracks) {
      Object.assign(pen, { strokeStyle: colour, fillStyle: colour, lineWidth: 4 });
      pen.stroke(pathOf(x, y, project));
      for (const at of actions.map(project)) pen.fillRect(at.x - 6, at.y - 6, 12, 12);
    }
    pen.font = "bold 26px sans-serif";
    pen.fillText(number + 1, 2, 24);
    return canvas;
  }

  drawBriefing() {
    const row = (cells) =>
      cells.length > 1
        ? element("div", { className: "event" }, ...cells.map((cell) => element("span", {}, cell)))
        : element("p", {}, cells[0]);
    byId("briefing").replaceChildren(...(this.plan?.briefing ?? []).map(row));
  }

  drawLegend() {
    const { marks, swatches, risk } = this.playback.scene;
    const entry = (className, style, words, symbol = "") => {
      const icon = element("i", { className }, symbol);
      Object.assign(icon.style, style);
      return element("li", {}, icon, words);
    };
    const route = ({ colour, dash }, words) =>
      entry("route", { color: colour, borderTopStyle: dash.length ? "dashed" : "solid" }, words);
    const swatch = ([colour, words]) => entry("swatch", { background: colour }, words);
    const mark = (kind) => {
      const { shape, colour, words } = marks[kind];
      const pale = ["target", "exit", "dark"].includes(kind);
      return entry(pale ? "rimmed" : "", { color: colour }, words, AnswerView.SYMBOLS[shape]);
    };
    const present = new Set([...this.model("pins").data.kind, ...actionsOf(this.plan).map((d) => d.type)]);
    if (present.has("knockout")) present.add("dark");
    const routes =
      this.answer.kind === "options"
        ? this.answer.plans.map((plan, number) => route(plan.tracks[0], `Option ${number + 1}`))
        : (this.plan?.tracks ?? []).map((track) => route(track, track.name));
    const heading = "Chance of detection a step, all sensors live";
    byId("legend").replaceChildren(
      ...routes,
      ...Object.keys(marks).filter((kind) => present.has(kind)).map(mark),
      ...swatches.map(swatch),
      ...(risk.length > 1 ? [element("li", { className: "heading" }, heading)] : []),
      ...risk.map(swatch),
    );
  }
}
