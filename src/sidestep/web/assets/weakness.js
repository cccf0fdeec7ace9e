/** Shows the weakness map's value beside the pointer. It asks the server, which knows on which side of a wall that is. */
class Probe {
  constructor(editor) {
    this.editor = editor;
    editor.map.box.addEventListener("pointermove", (event) => this.follow(event));
    editor.map.box.addEventListener("pointerleave", () => this.follow(null));
  }

  follow(event) {
    this.latest = this.editor.status?.hasWeakness && !event?.buttons ? event : null;
    if (!this.latest) return (byId("probe").value = "");
    const { left, top } = this.editor.map.box.getBoundingClientRect();
    Object.assign(byId("probe").style, { left: `${event.clientX - left}px`, top: `${event.clientY - top}px` });
    this.ask();
  }

  /** Asks about the pointer's latest place, with one request at a time. */
  async ask() {
    if (this.asking) return;
    const [event, { map, status }] = [this.latest, this.editor];
    this.asking = true;
    const query = new URLSearchParams({ ...map.pointAt(event), answer: status.answer });
    const { words } = await fetched(`weakness?${query}`).then((reply) => reply.json(), () => ({ words: "" }));
    this.asking = false;
    if (this.latest) byId("probe").value = words;
    if (this.latest && this.latest !== event) this.ask();
  }
}
