const SYMBOLS = { circle: "●", star: "★", square: "■", triangle: "▲", x: "⊗", diamond: "◆" };

/** Returns the legend's entries: the given routes, the marks of the given kinds, and the scene's own. */
function legendOf({ marks, features, swatches, risk, riskTitle, riskOpacity }, routes, kinds) {
  const entry = (className, style, words, symbol = "") => {
    const icon = element("i", { className }, symbol);
    Object.assign(icon.style, style);
    return element("li", {}, icon, words);
  };
  const line = (colour, dashes, words) =>
    entry("route", { color: colour, borderTopStyle: dashes.length ? "dashed" : "solid" }, words);
  const swatch = ([colour, words]) => entry("swatch", { background: colour }, words);
  const mark = ([kind, { shape, colour, words }]) => {
    const pale = ["target", "exit", "disabled", "candidate"].includes(kind);
    return entry(pale ? "outlined" : "", { color: colour }, words, SYMBOLS[shape]);
  };
  const feature = ({ colour, fill, dashes, words }) => {
    if (!fill) return line(colour, dashes, words);
    const background = `color-mix(in srgb, ${colour} ${100 * fill}%, white)`;
    return entry("swatch", { background, border: `1px ${dashes.length ? "dashed" : "solid"} ${colour}` }, words);
  };
  const hasSensors = kinds.has("sensor");
  return [
    ...routes.map(({ colour, dash, name }) => line(colour, dash, name)),
    ...Object.entries(marks).filter(([kind]) => kinds.has(kind)).map(mark),
    ...features.map(feature),
    ...swatches.map(swatch),
    ...(hasSensors && risk.length > 1 ? [element("li", { className: "heading" }, riskTitle)] : []),
    ...(hasSensors ? risk.map(([background, words]) => entry("swatch", { background, opacity: riskOpacity }, words)) : []),
  ];
}
