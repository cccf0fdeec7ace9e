/** The body of a reply, or an error that holds the server's own words. */
async function fetched(address, options) {
  const reply = await fetch(address, options);
  if (reply.ok) return reply.blob();
  const refusal = await reply.json().catch(() => ({ error: reply.statusText }));
  throw new Error(refusal.error);
}

async function upload(file, limit) {
  if (file.size > limit) {
    const mend = "open it with `sidestep serve FILE` instead";
    throw new Error(`${file.name}: holds over ${limit / 1e6} MB, the limit for an upload; ${mend}`);
  }
  await fetched(`open?name=${encodeURIComponent(file.name)}`, { method: "POST", body: file });
}

async function download(name, plan) {
  const href = URL.createObjectURL(await fetched(`download/${name}?plan=${plan}`));
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
