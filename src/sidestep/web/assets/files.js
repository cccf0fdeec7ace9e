/** Hands the files that are dropped or chosen to the preview, and downloads those that the server lists. */
class Files {
  role = "any";

  constructor(editor) {
    this.editor = editor;
    const input = byId("file");
    const choose = (role) => {
      this.role = role;
      byId("roles").hidePopover();
      input.click();
    };
    byId("open").onclick = () => choose("any");
    for (const button of byId("roles").querySelectorAll("button")) button.onclick = () => choose(button.dataset.role);
    input.onchange = async () => {
      await this.take([...input.files], this.role);
      [input.value, this.role] = ["", "any"];
    };
    byId("stop-writing").onclick = () => editor.request({ stopWriting: true });
    this.bindDrops();
  }

  bindDrops() {
    const during = (type, over, act = () => {}) =>
      addEventListener(type, (event) => {
        if (!event.dataTransfer.types.includes("Files")) return;
        event.preventDefault();
        document.body.classList.toggle("dropping", over);
        act(event.dataTransfer);
      });
    during("dragover", true);
    during("dragleave", false);
    during("drop", false, ({ files }) => this.take([...files], "any"));
  }

  async take(files, role) {
    const { editor } = this;
    if (!files.length || !editor.connected || !editor.gestures.drawing.mayBeLeft()) return;
    const tooLarge = sizeRefusal(files, Number(byId("file").dataset.limit));
    if (tooLarge) return editor.refuse(`${tooLarge}\nYour work is as it was.`);
    const body = new FormData();
    for (const file of files) body.append("file", file);
    editor.tell(`Reading ${files.map(({ name }) => name).join(", ")}…`);
    await editor.preview.open(`drop?${new URLSearchParams({ as: role })}`, body);
  }

  list(downloads) {
    if (this.listed === (this.listed = JSON.stringify(downloads))) return;
    const item = ([name, words]) =>
      element("button", { onclick: () => this.download(name) }, words, element("span", {}, name));
    byId("downloads").replaceChildren(...Object.entries(downloads).map(item));
  }

  /** Shows how far the downloads have got. Only those that take many solves report that, and can be stopped. */
  showProgress(line) {
    this.editor.tell(line, "writing");
    if (line && this.downloading) this.editor.tell("");
  }

  async download(name) {
    const { editor } = this;
    byId("downloads").hidePopover();
    editor.tell(`Writing ${name}…`);
    this.downloading = true;
    try {
      const onShow = { plan: editor.answer.chosen, ...(editor.status.answer && { answer: editor.status.answer }) };
      await editor.idle();
      const reply = await fetched(`download/${name}?${new URLSearchParams(onShow)}`);
      const href = URL.createObjectURL(await reply.blob());
      element("a", { href, download: name }).click();
      setTimeout(() => URL.revokeObjectURL(href), 60_000);
    } catch (error) {
      editor.refuse(error.message);
    }
    this.downloading = false;
    editor.tell("");
  }
}

/** Returns the words that refuse some files for their size, or null if they may be uploaded. */
function sizeRefusal(files, limit) {
  const wrapped = ({ size }) => size + 400; // the most bytes that a multipart form adds to a file
  const large = files.filter((file) => wrapped(file) > limit).map(({ name }) => name);
  const over = `over ${limit / 1e6} MB, the limit for an upload`;
  if (large.length) return `${large.join(", ")}: ${over}; clip it to the site, or save it at a lower resolution.`;
  const total = files.reduce((sum, file) => sum + wrapped(file), 0);
  return total > limit ? `These files together are ${over}; drop a few at a time.` : null;
}

/** Returns the server's reply, or throws an error with the server's own message. */
async function fetched(address, options) {
  const reply = await fetch(address, options);
  if (reply.ok) return reply;
  const refusal = await reply.json().catch(() => ({ error: reply.statusText }));
  throw new Error(refusal.error);
}
