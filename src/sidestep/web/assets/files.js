/** Uploads the files that are dropped or chosen, and downloads those that the server lists. */
class Files {
  role = "any";
  busy = false;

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

  async take(files, role, layer = null) {
    if (!files.length) return;
    const { editor } = this;
    const picture = editor.shown.underlay;
    this.busy = true;
    editor.tell(`Reading ${files.map(({ name }) => name).join(", ")}…`);
    try {
      const { understood, layers, of } = await this.upload(files, role, layer);
      if (layers) return this.listLayers(layers, of, files, role);
      await editor.edit({ opened: !understood.length });
      editor.tell(understood.join("\n"));
      if (!understood.length) editor.panel.reset();
      else if (editor.shown.underlay !== picture) editor.gestures.drawing.use("scale");
    } catch (error) {
      editor.tell("");
      editor.refuse(`${error.message}${files.length > 1 ? "" : "\nYour work is as it was."}`);
    } finally {
      this.busy = false;
    }
  }

  /** Shows a button for each of a file's layers. They stay, so that several layers can be added in turn. */
  listLayers(layers, name, files, role) {
    const own = files.filter((file) => file.name === name);
    const button = (layer) => element("button", { onclick: () => this.take(own.length ? own : files, role, layer) }, layer);
    this.editor.tell("");
    this.editor.tell(`${name} has several layers. Add:`, "layers");
    byId("layers").querySelector("div").replaceChildren(...layers.map(button));
  }

  async upload(files, role, layer) {
    const [body, limit] = [new FormData(), Number(byId("file").dataset.limit)];
    const wrapping = 400; // the most bytes that a multipart form adds to each file
    if (files.reduce((sum, { size }) => sum + size + wrapping, 0) > limit) {
      const hint = "clip it to the site, or name it in a scenario file and start Sidestep on that";
      throw new Error(`${files[0].name}: over ${limit / 1e6} MB, the limit for an upload; ${hint}.`);
    }
    for (const file of files) body.append("file", file);
    return (await fetched(`open?${new URLSearchParams({ as: role, ...(layer && { layer }) })}`, { method: "POST", body })).json();
  }

  list(downloads) {
    if (this.listed === (this.listed = JSON.stringify(downloads))) return;
    const item = ([name, words]) =>
      element("button", { onclick: () => this.download(name) }, words, element("span", {}, name));
    byId("downloads").replaceChildren(...Object.entries(downloads).map(item));
  }

  async download(name) {
    const { editor } = this;
    byId("downloads").hidePopover();
    editor.tell(`Writing ${name}…`);
    try {
      const reply = await fetched(`download/${name}?plan=${editor.answer.chosenResult}`);
      const href = URL.createObjectURL(await reply.blob());
      element("a", { href, download: name }).click();
      setTimeout(() => URL.revokeObjectURL(href), 60_000);
    } catch (error) {
      editor.refuse(error.message);
    }
    editor.tell("");
  }
}

/** Returns the server's reply, or throws an error with the server's own message. */
async function fetched(address, options) {
  const reply = await fetch(address, options);
  if (reply.ok) return reply;
  const refusal = await reply.json().catch(() => ({ error: reply.statusText }));
  throw new Error(refusal.error);
}
