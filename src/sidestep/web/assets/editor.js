/** Sends the user's orders to the server, and shows its news. */
class Editor {
  static SOLVING = { solve: "Solving…", frontier: "Weighing time and risk…", options: "Finding options…" };
  static MILLISECONDS_BEFORE_REDRAW = 150;
  orders = 0;
  /** An answer is current only once the server has taken this order, the latest that edits. */
  lastEdit = 0;
  lastRefused = 0;
  everAnswered = false;
  connected = true;

  constructor(model, map, answer) {
    Object.assign(this, { wire: model("wire"), map, answer });
    this.gestures = new Gestures(model, map, (order, options) => this.order(order, options));
    this.bindButtons();
    addEventListener("keydown", (event) => this.press(event));
    map.onMoved = () => this.lookSoon();
    follow(this.wire, "news", (news) => this.hear(news));
    this.order({ hello: true }); // the editor may have changed while the page loaded
  }

  order(order, { edits = true } = {}) {
    this.wire.order = JSON.stringify({ ...order, count: ++this.orders });
    if (!edits) return;
    this.lastEdit = this.orders;
    byId("refusal").hidden = true;
    this.showProgress();
  }

  /** Asks for the images of the part in view, with a rim to pan into. */
  lookSoon() {
    clearTimeout(this.lookTimer);
    this.lookTimer = setTimeout(() => {
      const [left, bottom, right, top] = this.map.window;
      const rim = 0.2 * Math.max(right - left, top - bottom);
      this.order({ look: [left - rim, bottom - rim, right + rim, top + rim] }, { edits: false });
    }, Editor.MILLISECONDS_BEFORE_REDRAW);
  }

  bindButtons() {
    for (const way of ["undo", "redo"]) byId(way).onclick = () => this.order({ history: way });
    for (const button of document.querySelectorAll("[data-ask], [data-example]")) {
      button.onclick = () => {
        byId("examples").hidePopover();
        this.order({ ...button.dataset });
      };
    }
    byId("delete").onclick = () => this.deleteSelected();
    byId("refusal").lastChild.onclick = () => (byId("refusal").hidden = true);
    const input = byId("file");
    byId("open").onclick = () => input.click();
    input.onchange = async () => {
      await upload(input.files[0], Number(input.dataset.limit)).then(
        () => this.order({ opened: true }),
        (error) => this.refuse(`${error.message}\nYour work is as it was.`),
      );
      input.value = "";
    };
  }

  press(event) {
    if (event.composedPath()[0].matches("input[type=text], select")) return;
    const key = event.key.toLowerCase();
    if ((event.ctrlKey || event.metaKey) && ["z", "y"].includes(key)) {
      event.preventDefault();
      this.order({ history: key === "y" || event.shiftKey ? "redo" : "undo" });
    } else if (key === "delete" || key === "backspace") {
      this.deleteSelected();
    } else if (key === "enter" && this.gestures.corners.length) {
      event.preventDefault();
      this.gestures.finish();
    } else if (key === "escape") {
      this.gestures.use("move");
      this.gestures.select(null);
    }
  }

  deleteSelected() {
    if (this.gestures.selected) this.order({ delete: this.gestures.selected });
    this.gestures.selected = null;
  }

  refuse(words) {
    byId("refusal").firstChild.textContent = words;
    byId("refusal").hidden = false;
  }

  disconnect() {
    this.connected = false;
    document.body.classList.add("gone");
    this.showProgress();
  }

  hear(news) {
    const before = this.news;
    this.news = news;
    this.showProgress();
    if (news.ordersTaken === this.orders && !news.editing) this.gestures.settle(news);
    if (String(news.selected) !== String(before?.selected)) this.showInspector(news.selected);
    if (news.refusal && news.refusal.order > this.lastRefused) {
      this.lastRefused = news.refusal.order;
      this.refuse(news.refusal.words);
    }
    byId("title").textContent = news.title;
    document.title = `${news.title} · Sidestep`;
    for (const way of ["undo", "redo"]) byId(way).disabled = !news[way];
    for (const button of document.querySelectorAll("[data-ask]")) {
      button.setAttribute("aria-pressed", button.dataset.ask === news.kind);
    }
    byId("doubts").replaceChildren(...news.doubts.map((doubt) => element("p", {}, doubt)));
    if (JSON.stringify(news.downloads) !== JSON.stringify(before?.downloads)) this.listDownloads();
  }

  showProgress() {
    const { ordersTaken, editing, answered, final, progress, kind } = this.news;
    const current = ordersTaken >= this.lastEdit && !editing && answered;
    this.everAnswered ||= answered;
    const firstTime = this.everAnswered ? "" : "The very first solve also compiles, in under 30 s.";
    let status = { status: "working", figures: Editor.SOLVING[kind], standing: progress || firstTime };
    if (!this.connected) {
      const standing = "Reload this page. If the server has stopped, start it again first.";
      status = { status: "offline", figures: "Not connected", standing };
    }
    if (!current && !this.answer.waiting) this.map.hold();
    this.answer.waitFor(current && this.connected ? null : status);
    if (current) this.map.release();
    byId("searching").hidden = !current || final || !this.connected;
    byId("searching").textContent = `Still looking for a better answer… ${progress}`;
  }

  showInspector(selected) {
    const kind = selected?.[0];
    byId("inspector").hidden = !selected;
    byId("selected").textContent = ["sensor", "obstacle"].includes(kind) ? `${kind} ${selected[1] + 1}` : kind;
    byId("delete").hidden = kind === "target";
    for (const form of document.querySelectorAll("[data-inspects]")) {
      form.hidden = form.dataset.inspects !== kind;
    }
    if (selected) byId("settings").scrollTop = 0;
  }

  listDownloads() {
    const item = ([name, words]) => {
      const onclick = () => {
        byId("downloads").hidePopover();
        download(name, this.answer.chosen).catch((error) => this.refuse(error.message));
      };
      return element("button", { onclick }, words, element("span", {}, name));
    };
    byId("downloads").replaceChildren(...Object.entries(this.news.downloads).map(item));
  }
}
