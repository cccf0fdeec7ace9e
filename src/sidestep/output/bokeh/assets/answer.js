/** Shows an answer: its status, its routes, the plans to choose from, the briefing and the legend. */
class AnswerView {
  static GUIDES = {
    frontier: "More time can buy safety. Click a point to see its plan.",
    options: "Plans that really differ, best first. Click one to see it.",
    comparison: "The weakest way in. Click either to see it.",
  };
  static DEFENDERS_GUIDES = {
    ...AnswerView.GUIDES,
    frontier: "An intruder who takes longer is caught less often. Click a point to see that way in.",
    options: "Ways in that really differ, the weakest first. Click one to see it.",
  };
  chosen = 0;
  /** The status to show while a new answer is awaited. Meanwhile the last answer is greyed out. */
  waiting = null;

  constructor(model, map) {
    Object.assign(this, { model, map, labels: new Labels(model, map), playback: new Playback(model) });
    // Unlike a click, this event has fractions of a pixel, which may be all that parts two points.
    byId("frontier").addEventListener("pointerup", (event) => this.choose(this.pointNearest(event)));
    follow(model("messages"), "answer", (answer) => {
      this.answer = answer ?? { kind: "solve", plans: [], passages: [] };
      // Defenders are first shown what should worry them most, which ends a frontier.
      const isLast = this.answer.kind === "comparison" || (this.answer.kind === "frontier" && this.playback.scene.defending);
      this.chosen = isLast ? Math.max(this.answer.plans.length - 1, 0) : 0;
      this.listPlans();
      this.drawPassages();
      this.draw();
    });
    follow(model("messages"), "scene", () => this.drawLegend());
  }

  get plan() {
    return this.answer.plans[this.chosen] ?? null;
  }

  /** Returns the index of the point of the frontier that is nearest to a click, however close the points lie. */
  pointNearest({ clientX, clientY }) {
    const { frame } = Bokeh.index.find_one(this.model("frontier"));
    const { left, top } = byId("frontier").getBoundingClientRect();
    const { time, ped } = this.model("points").data;
    const away = (_, i) =>
      Math.hypot(left + frame.x_scale.compute(time[i]) - clientX, top + frame.y_scale.compute(ped[i]) - clientY);
    const distances = Array.from(time, away);
    return distances.indexOf(Math.min(...distances));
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
    this.playback.load(this.waiting || !this.plan?.tracks.length ? null : this.plan);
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
    if (kind === "comparison" && this.chosen) {
      routes.push(...rows(plans[0], 2, 0.75).map((row) => ({ ...row, colour: "gray", dash: [6, 4] })));
    }
    const proposed = this.waiting ? [] : (this.plan?.proposed ?? []);
    this.labels.propose(proposed.map(({ label }) => label));
    fill(this.model("proposed areas"), proposed.flatMap(({ rings }) => rings.map(([xs, ys]) => ({ xs, ys }))));
    fill(this.model("routes"), [...routes, ...(this.plan ? rows(this.plan, 3.5, 1) : [])]);
  }

  listPlans() {
    const { kind, plans, note } = this.answer;
    const listed = kind === "solve" ? [] : plans;
    const guides = this.playback.scene.defending ? AnswerView.DEFENDERS_GUIDES : AnswerView.GUIDES;
    const guide = [listed.length && guides[kind], note && `(${note})`];
    byId("guide").textContent = guide.filter(Boolean).join(" ");
    byId("frontier").hidden = kind !== "frontier" || !plans.length;
    const card = (plan, number) => {
      const parts = [element(kind === "options" ? "b" : "div", {}, plan.figures)];
      if (plan.title) parts.unshift(element("b", {}, plan.title));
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
      const look = { fill: chosen ? "#0072b2" : "white", size: chosen ? 14 : 9 };
      return { time: time * perStep, ped: chanceAs(measure, ped), ...look };
    };
    const { stepSeconds, chance, measure } = this.playback.scene;
    const inHours = stepSeconds * this.answer.plans.at(-1)?.time > 3 * 3600;
    const perStep = stepSeconds ? stepSeconds / (inHours ? 3600 : 60) : 1;
    this.model("time axis").axis_label = stepSeconds ? (inHours ? "Hours" : "Minutes") : "Steps";
    this.model("time axis").ticker.min_interval = stepSeconds ? 0 : 1;
    this.model("chance axis").axis_label = measure === "ped" ? chance : `${chance} (%)`;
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
    const { xs, ys, kind } = this.model("features").data;
    pen.strokeStyle = "#78838e";
    kind.forEach((own, i) => own === "barrier" && pen.stroke(pathOf(xs[i], ys[i], project)));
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

  drawPassages() {
    const row = (tag, cells) => element("tr", {}, ...cells.map((cell) => element(tag, {}, cell)));
    const passage = ({ heading, sentences, columns, rows }) => [
      ...(heading ? [element("h3", {}, heading)] : []),
      ...sentences.map((sentence) => element("p", {}, sentence)),
      ...(rows.length ? [element("table", {}, row("th", columns), ...rows.map((cells) => row("td", cells)))] : []),
    ];
    byId("passages").replaceChildren(...this.answer.passages.flatMap(passage));
  }

  drawLegend() {
    const { scene } = this.playback;
    const { kind, plans } = this.answer;
    const kinds = new Set([...this.model("pins").data.kind, ...actionsOf(this.plan).map(({ type }) => type)]);
    if (kinds.has("knockout")) kinds.add("disabled");
    if (this.plan?.lastTimely > 0) kinds.add("timely");
    for (const bought of this.plan?.proposed ?? []) kinds.add(bought.kind);
    if (this.plan?.clock?.cycles.some(({ moves }) => moves)) kinds.add("moving");
    let routes = this.plan?.tracks ?? [];
    if (routes.length) kinds.add("agent");
    if (kind === "options") routes = plans.map((plan, i) => ({ ...plan.tracks[0], name: `Option ${i + 1}` }));
    if (kind === "comparison" && this.chosen) routes = [...routes, { name: "Before", colour: "gray", dash: [1] }];
    byId("legend").replaceChildren(...legendOf(scene, routes, kinds));
    this.map.fitKey();
    byId("so-far").textContent = scene.measure === "interruption" ? "not interrupted" : "unseen so far";
    byId("too-late").hidden = !this.plan?.sightings.some(({ timely }) => !timely);
    byId("about-ped").hidden = scene.measure !== "ped";
  }
}
