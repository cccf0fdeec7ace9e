const byId = (id) => document.getElementById(id);

/** Makes an element. Strings among its children become text nodes, so a name never turns into markup. */
function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** Fills a Bokeh data source from rows. */
function fill(source, rows) {
  if (!rows.length && !source.get_length()) return;
  const columns = Object.keys(source.data).map((key) => [key, rows.map((row) => row[key])]);
  source.data = Object.fromEntries(columns);
}

/** Calls `act` with a JSON property of a Bokeh model, now and whenever it changes. */
function follow(model, property, act) {
  const read = () => act(JSON.parse(model[property]));
  model.on_change(model.properties[property], read);
  read();
}

/** Returns a function that finds a model of the document by name, and remembers it. */
function modelsOf(doc) {
  const found = new Map();
  return (name) => {
    if (!found.has(name)) found.set(name, doc.get_model_by_name(name));
    return found.get(name);
  };
}

/** Returns an outline from a data source as a canvas path. NaN separates its rings. */
function pathOf(xs, ys, project) {
  const path = new Path2D();
  for (let i = 0; i < xs.length; i++) {
    if (Number.isNaN(xs[i])) continue;
    const { x, y } = project({ x: xs[i], y: ys[i] });
    if (i === 0 || Number.isNaN(xs[i - 1])) path.moveTo(x, y);
    else path.lineTo(x, y);
  }
  return path;
}
