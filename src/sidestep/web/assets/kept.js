/** The list of spare copies, and the notice that proposes the latest. Every button names its own copy. */
class KeptSites {
  copies = [];

  constructor(editor) {
    Object.assign(this, { editor, dialog: byId("kept-sites") });
    byId("kept").onclick = byId("see-kept").onclick = () => {
      byId("kept-refusal").textContent = "";
      editor.request({ hello: true }); // another server may have saved a copy meanwhile
      this.dialog.showModal();
    };
    byId("kept-close").onclick = () => this.dialog.close();
    byId("decline").onclick = () => editor.request({ decline: true });
    follow(editor.channel, "kept", (kept) => this.show(kept));
  }

  get holdsThisSite() {
    return this.copies.some((copy) => copy.isOpen);
  }

  show({ copies, proposed }) {
    this.copies = copies;
    const latest = copies.find(({ name }) => name === proposed);
    this.editor.tell(latest && `Your work on “${latest.title}” was kept, as of ${latest.when}.`, "earlier");
    byId("restore").onclick = () => latest && this.open(latest);
    const empty = element("li", {}, "There is none yet.");
    byId("kept-list").replaceChildren(...(copies.length ? copies.map((copy) => this.row(copy)) : [empty]));
  }

  row(copy) {
    const about = element("span", { className: "help" }, [copy.when, copy.contents].filter(Boolean).join(", "));
    const button = (words, act) => element("button", { onclick: act, ariaLabel: `${words} ${copy.title}` }, words);
    const buttons = copy.isOpen
      ? [element("i", {}, "open now")]
      : [button("Open", () => this.open(copy)), button("Delete", () => this.discard(copy))];
    return element("li", {}, element("span", {}, element("b", {}, copy.title), about), ...buttons);
  }

  open({ name }) {
    this.dialog.close();
    this.editor.open({ restore: name });
  }

  async discard({ name, revision, title, when }) {
    if (!confirm(`Delete the copy of “${title}” from ${when}? This cannot be undone.`)) return;
    byId("kept-refusal").textContent = await this.editor.edit({ discard: name, revision });
  }
}
