/** The bar that picks a study's case and the scope of edits, and the table of all its cases. */
class Cases {
  constructor(editor) {
    this.editor = editor;
    this.tab = byId("tabs").querySelector("[data-pane=cases]");
    byId("scope").onchange = () => editor.request({ scope: JSON.parse(byId("scope").value) });
    byId("assess").onclick = () => editor.request({ assess: !this.table.running });
    follow(editor.channel, "table", (table) => table && this.showTable(table));
  }

  showBar(study) {
    const { panel } = this.editor;
    byId("case-bar").hidden = this.tab.hidden = byId("buy-for").hidden = !study;
    // A study that has just been opened starts on its table. One that grew from the site on show does not.
    if (study && study.site !== this.site && byId("settings").hidden) panel.open("cases");
    if (!study && !byId("cases").hidden) panel.open("answer");
    this.site = study?.site;
    if (!study) return;
    this.case = study.case;
    if (this.axes !== (this.axes = JSON.stringify(study.axes))) {
      byId("axes").replaceChildren(...study.axes.map(([axis, values]) => this.menu(axis, values)));
      byId("buy-for").lastChild.replaceChildren(...study.axes.map(([axis, values]) => this.ticks(axis, values)));
      this.showLeftOut([]);
    }
    this.markCase();
    const option = ([scope, words]) => element("option", { value: JSON.stringify(scope) }, words);
    byId("scope").replaceChildren(...study.scopes.map(option));
    byId("scope").value = JSON.stringify(study.scope);
    byId("scope").classList.toggle("chosen", study.scope !== null);
  }

  menu(axis, values) {
    const select = element("select", { name: axis }, ...values.map((value) => element("option", { value }, value)));
    select.onchange = () => this.show({ [axis]: select.value });
    return element("label", {}, `${axis} `, select);
  }

  ticks(axis, values) {
    const tick = (value) => element("label", {}, element("input", { type: "checkbox", name: axis, value }), value);
    return element("p", {}, element("b", {}, axis), ...values.map(tick));
  }

  /** The values, each with its axis, whose cases a purchase is not to serve. */
  get leftOut() {
    return [...byId("buy-for").querySelectorAll("input:not(:checked)")].map(({ name, value }) => [name, value]);
  }

  showLeftOut(pairs) {
    for (const tick of byId("buy-for").querySelectorAll("input")) {
      tick.checked = !pairs.some(([axis, value]) => axis === tick.name && value === tick.value);
    }
    const names = this.leftOut.map(([, value]) => value).join(", ");
    byId("buy-for").firstChild.textContent = `Buy for all cases${names && ` but ${names}`}`;
  }

  async show(values) {
    await this.editor.attempt({ show: values });
    this.markCase(); // a case that cannot be built is refused
  }

  markCase() {
    for (const select of byId("axes").querySelectorAll("select")) select.value = this.case[select.name];
  }

  showTable(table) {
    const { standing, running, stale, settled, done, columns, rows, help } = (this.table = table);
    [byId("table-standing").textContent, byId("table-help").textContent] = [standing, help];
    Object.assign(byId("assess"), { textContent: running ? "Stop" : "Assess again", hidden: settled });
    byId("assess").classList.toggle("primary", stale);
    Object.assign(byId("table-progress"), { max: rows.length, value: done, hidden: !running });
    const focused = byId("case-table").contains(document.activeElement) && document.activeElement.textContent;
    const row = ({ values, isOnShow, title, cells: [name, ...figures] }) => {
      const cells = [element("button", {}, name), ...figures].map((cell) => element("td", {}, cell));
      return element("tr", { title, ariaCurrent: isOnShow, onclick: () => this.show(values) }, ...cells);
    };
    const head = element("tr", {}, ...columns.map((column) => element("th", {}, column)));
    byId("case-table").replaceChildren(head, ...rows.map(row));
    byId("case-table").classList.toggle("outdated", stale);
    [...byId("case-table").querySelectorAll("button")].find((button) => button.textContent === focused)?.focus();
  }
}
