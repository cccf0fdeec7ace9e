/** Sends the user's requests to the server, and shows the state that the server reports. */
class Editor {
  static SOLVING = {
    solve: "Solving…", frontier: "Weighing time and risk…", options: "Finding options…",
    sensitivity: "Trying changes…", weakness: "Mapping the weakness…", place: "Choosing what to add…",
  };
  static MILLISECONDS_BEFORE_REDRAW = 150;
  requests = 0;
  /** The number of the latest edit. An answer is current only once the server has taken that request. */
  lastEdit = 0;
  /** The function that waits for the server's reply to each edit, by the number of its request. */
  awaited = new Map();
  replies = new Set();
  everAnswered = false;
  connected = true;

  constructor(model, map, answer) {
    Object.assign(this, { channel: model("channel"), map, answer });
    this.panel = new Panel(this);
    this.gestures = new Gestures(model, map, this);
    this.files = new Files(this);
    this.preview = new Preview(this);
    this.keptSites = new KeptSites(this);
    this.cases = new Cases(this);
    this.probe = new Probe(this);
    this.bindButtons();
    this.bindNewSite();
    addEventListener("keydown", (event) => this.press(event));
    addEventListener("pagehide", () => this.gestures.finishNudging());
    map.onMoved = () => this.lookSoon();
    follow(this.channel, "panel", (shown) => this.showPanel(shown));
    follow(this.channel, "status", (status) => this.showStatus(status));
    this.request({ hello: true }); // the scenario may have changed while the page loaded
  }

  request(request) {
    this.gestures.finishNudging();
    this.channel.request = JSON.stringify({ ...request, count: ++this.requests });
  }

  /** Sends an edit. The promise gives null once the edit is accepted, or the message that refuses it. */
  edit(request) {
    this.request(request);
    this.lastEdit = this.requests;
    byId("refusal").hidden = byId("understood").hidden = true;
    this.showProgress();
    const reply = new Promise((conclude) => this.awaited.set(this.requests, conclude));
    this.replies.add(reply);
    return reply.finally(() => this.replies.delete(reply));
  }

  /** Waits until the server has dealt with every edit so far. What goes over HTTP would otherwise overtake them. */
  async idle() {
    this.gestures.finishNudging();
    await Promise.all(this.replies);
  }

  /** Sends an edit that opens another site, unless the user would rather finish a drawing. */
  open(request) {
    if (this.gestures.drawing.mayBeLeft()) return this.attempt(request);
  }

  /** Sends an edit, and shows a notice if it is refused. */
  async attempt(request) {
    const refusal = await this.edit(request);
    if (refusal) this.refuse(refusal);
    else this.panel.reset();
  }

  /** Asks for sharp images of the part of the map in view, and of a margin round it, once the map is still. */
  lookSoon() {
    clearTimeout(this.lookTimer);
    this.lookTimer = setTimeout(() => {
      const [left, bottom, right, top] = this.map.window;
      const margin = 0.2 * Math.max(right - left, top - bottom);
      this.request({ look: [left - margin, bottom - margin, right + margin, top + margin] });
    }, Editor.MILLISECONDS_BEFORE_REDRAW);
  }

  bindButtons() {
    for (const way of ["undo", "redo"]) byId(way).onclick = () => this.attempt({ history: way });
    for (const button of byId("examples").children) {
      button.onclick = () => {
        byId("examples").hidePopover();
        this.open({ ...button.dataset });
      };
    }
    const typed = (id) => (byId(id).value === "" ? null : byId(id).valueAsNumber);
    const ask = (topic) => this.attempt({ ask: topic, spend: typed("spend"), require: typed("require"), without: this.cases.leftOut });
    byId("buy-for").onchange = () => ask("place");
    for (const button of byId("questions").children) button.onclick = () => ask(button.dataset.ask);
    byId("spend").onchange = () => {
      this.spendIsTyped = true;
      ask("place");
    };
    byId("require").onchange = () => {
      if (!this.spendIsTyped && byId("require").value) byId("spend").value = ""; // it was only the page's guess
      ask("place");
    };
    byId("spend-more").onclick = () => {
      byId("spend").value = this.status.helpfulSpend;
      ask("place");
    };
    byId("accept").onclick = () => this.attempt({ accept: this.status.answer });
    byId("stop").onclick = () => this.request({ stop: true });
    byId("delete").onclick = () => this.deleteSelected();
    for (const id of ["refusal", "understood"]) byId(id).lastChild.onclick = () => (byId(id).hidden = true);
  }

  bindNewSite() {
    const dialog = byId("new-site");
    byId("new").onclick = () => {
      if (!this.gestures.drawing.mayBeLeft()) return;
      byId("site-refusal").textContent = "";
      dialog.showModal();
      byId("site-name").select();
    };
    byId("site-cancel").onclick = () => dialog.close();
    dialog.onsubmit = async (event) => {
      event.preventDefault();
      const [name, width, height] = ["name", "width", "height"].map((part) => byId(`site-${part}`).value);
      byId("site-refusal").textContent = await this.edit({ new: name, width, height });
      if (byId("site-refusal").textContent) return;
      dialog.close();
      this.panel.reset();
      this.tell("Drop a plan or photograph here to draw over, or start with the Fence and Building tools.");
    };
  }

  /** Handles the keyboard shortcuts. */
  press(event) {
    const [key, { drawing }] = [event.key.toLowerCase(), this.gestures];
    const focus = event.composedPath()[0];
    if (!this.connected || document.querySelector("dialog[open]")) return;
    if (key === "escape" && !focus.closest(".field") && !document.querySelector(":popover-open")) {
      if (!drawing.form) this.gestures.select(null);
      byId("refusal").hidden = byId("understood").hidden = true;
      return drawing.corners.length > 2 ? drawing.mayBeLeft() : drawing.use("move");
    }
    if (focus.matches("input[type=text], input[type=number], textarea, .field select")) return;
    const tool = byId("tools").querySelector(`[title="Key: ${CSS.escape(key.toUpperCase())}"]:not([hidden])`);
    if ((event.ctrlKey || event.metaKey) && ["z", "y"].includes(key)) {
      if (drawing.corners.length) drawing.takeBack();
      else this.attempt({ history: key === "y" || event.shiftKey ? "redo" : "undo" });
    } else if (key === "delete" || key === "backspace") {
      if (drawing.form) drawing.takeBack();
      else this.deleteSelected();
    } else if (key === "enter" && drawing.corners.length && !focus.matches("button:not([data-tool]), summary")) {
      drawing.finish();
    } else if ([" ", "enter"].includes(key) && drawing.form && focus === this.map.box) {
      drawing.click(drawing.nudge({ x: 0, y: 0 }));
    } else if (tool && !(event.ctrlKey || event.metaKey || event.altKey || focus.matches("select"))) {
      if (drawing.mayBeLeft()) drawing.use(tool.dataset.tool);
      this.map.box.focus();
    } else {
      return;
    }
    event.preventDefault();
  }

  deleteSelected() {
    const { selected } = this.gestures;
    if (selected && selected !== this.deleting) this.attempt({ delete: selected }).then(() => (this.deleting = null));
    this.deleting = selected;
  }

  refuse(words) {
    this.tell(words, "refusal");
  }

  tell(words, notice = "understood") {
    byId(notice).querySelector("p").textContent = words;
    byId(notice).hidden = !words;
  }

  disconnect() {
    this.connected = false;
    document.body.classList.add("gone");
    this.showProgress();
  }

  showPanel(shown) {
    this.shown = shown;
    this.panel.show(shown);
    byId("tools").querySelector("[data-tool=scale]").hidden = !shown.underlay;
    byId("spend-help").textContent = shown.spending;
    byId("questions").lastElementChild.textContent = shown.hasUpgrades ? "What to buy" : "Suggest sensors";
    byId("accept").textContent = shown.hasUpgrades ? "Make this purchase" : "Add these sensors";
    if (this.usualSpend !== (this.usualSpend = shown.usualSpend) && !this.spendIsTyped) byId("spend").value = shown.usualSpend;
    this.cases.showBar(shown.study);
  }

  showStatus(status) {
    this.status = status;
    this.showProgress();
    if (status.requestsTaken === this.requests && !status.editing) this.gestures.settle(this.shown);
    for (const [number, refusal] of Object.entries(status.replies)) {
      this.awaited.get(Number(number))?.(refusal);
      this.awaited.delete(Number(number));
    }
    byId("title").textContent = status.title;
    document.title = `${status.title} · Sidestep`;
    for (const way of ["undo", "redo"]) byId(way).disabled = !status[way];
    for (const button of byId("questions").children) {
      button.setAttribute("aria-pressed", button.dataset.ask === status.topic);
    }
    byId("spending").hidden = status.topic !== "place";
    if (status.topic === "place" && !status.editing && status.requestsTaken >= this.lastEdit) {
      for (const id of ["spend", "require"]) if (document.activeElement !== byId(id)) byId(id).value = status[id];
      this.cases.showLeftOut(status.without);
    }
    byId("touched").textContent = status.touched;
    byId("touched").hidden = !status.touched;
    this.files.showProgress(status.writing);
    byId("accept").hidden = !status.suggests;
    byId("warnings").replaceChildren(...status.warnings.map((warning) => element("p", {}, warning)));
    byId("fold").classList.toggle("warns", status.warnings.length > 0);
    byId("spend-more").hidden = !status.helpfulSpend;
    byId("spend-more").textContent = `Suggest for a spend of ${status.helpfulSpend}`;
    byId("questions").firstElementChild.textContent = status.defending ? "Weakest way in" : "Best plan";
    this.files.list(status.downloads);
  }

  showProgress() {
    const { requestsTaken, editing, answered, final, progress, topic, awaitsTiming } = this.status;
    const current = requestsTaken >= this.lastEdit && !editing && answered;
    this.everAnswered ||= answered;
    const firstTime = this.everAnswered ? "" : "The very first solve also sets Sidestep up, in under a minute.";
    let banner = { status: "working", figures: Editor.SOLVING[topic], standing: progress || firstTime };
    if (!this.connected) {
      const kept = this.keptSites.holdsThisSite ? "Your work is under “Kept sites”. " : "";
      const standing = `${kept}Start Sidestep again if it has stopped, and reload this page.`;
      banner = { status: "offline", figures: "Not connected", standing };
    }
    if (!current && !this.answer.waiting) this.map.hold();
    this.answer.waitFor(current && this.connected ? null : banner);
    if (current) this.map.release();
    byId("searching").hidden = !current || final || !this.connected;
    byId("stop").hidden = (current && final) || editing || !this.connected;
    const still = topic === "solve" ? "Still looking for a better answer…" : Editor.SOLVING[topic];
    byId("searching").textContent = awaitsTiming ? "Working out what timing is worth…" : `${still} ${progress}`;
  }
}
