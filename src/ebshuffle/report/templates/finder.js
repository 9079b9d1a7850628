// Mark the unit that a reader names in each picture. report/finder.py packs the data.
async function unpack(script) {
  const { size, origins, content, scale } = JSON.parse(script.textContent);
  const text = atob(content), packed = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) packed[i] = text.charCodeAt(i);
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("gzip"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
  const columns = {};
  let at = 0;
  for (const [name, origin] of Object.entries(origins)) {
    const joined = new Uint8Array(4 * size);
    for (let plane = 0; plane < 4; plane++) {
      for (let i = 0; i < size; i++) joined[4 * i + plane] = bytes[at++];
    }
    columns[name] = Float64Array.from(new Float32Array(joined.buffer)).map((x) => x + origin);
  }
  let names = JSON.parse(new TextDecoder().decode(bytes.subarray(at)));
  if (!names.length) names = Array.from({ length: size }, (_, i) => `unit ${i + 1}`);
  return { names, keys: names.map((name) => name.toLowerCase()), columns, scale };
}

function coordinate(columns, unit, what) {
  if (typeof what === "number") return what;
  if (what in columns) return columns[what][unit];
  const values = columns[what.slice(1)], own = values[unit], down = what[0] === ">";
  const before = (value, i) => (down ? value > own : value < own) || (value === own && i > unit);
  return values.reduce((place, value, i) => place + before(value, i), 1);
}

function pixel([low, high, start, end, log], value) {
  const scale = log ? Math.log : Number;
  const share = (scale(value) - scale(low)) / (scale(high) - scale(low));
  return start + Math.min(Math.max(share, 0), 1) * (end - start);
}

function mark(figure, units, unit) {
  const { axes, points } = JSON.parse(figure.dataset.marks), svg = figure.querySelector("svg");
  const [[x1, y1], [x, y], [x2, y2]] = points.map((point) =>
    point.map((what, axis) => pixel(axes[axis], coordinate(units.columns, unit, what))));
  if (Number.isNaN(x + y)) return;
  const add = (parent, tag, attributes) => {
    const element = parent.appendChild(document.createElementNS(svg.namespaceURI, tag));
    for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
    return element;
  };
  const group = add(svg, "g", { class: "found" }), right = x > (axes[0][2] + axes[0][3]) / 2;
  if (!Number.isNaN(x1 + y1 + x2 + y2)) add(group, "line", { x1, y1, x2, y2 });
  add(group, "circle", { cx: x, cy: y, r: 5 });
  const place = { x: x + (right ? -8 : 8), y: y - 7, "text-anchor": right ? "end" : "start" };
  add(group, "text", place).textContent = units.names[unit].slice(0, 30);
}

for (const input of document.querySelectorAll(".finder input")) {
  const section = input.closest("section"), output = section.querySelector("output");
  let loading;
  input.addEventListener("input", async () => {
    const units = await (loading ??= unpack(section.querySelector("script")));
    const sought = input.value.trim().toLowerCase();
    section.querySelectorAll(".found").forEach((group) => group.remove());
    let unit = units.keys.indexOf(sought);
    if (unit < 0) unit = units.keys.findIndex((key) => key.startsWith(sought));
    if (unit < 0) unit = units.keys.findIndex((key) => key.includes(sought));
    if (!sought || unit < 0) {
      output.textContent = sought ? "No unit has that name." : "";
      return;
    }
    const of = (name) => units.columns[name][unit];
    const digits = 3 + Math.log10(Math.abs(of("estimate")) / (of("upper") - of("lower")));
    const shown = (name) => Number((units.scale.factor * of(name)).toPrecision(Math.min(Math.max(digits | 0, 3), 12)));
    output.textContent = units.names[unit] + (Number.isNaN(of("estimate")) ? " has no data." :
      `: ${shown("estimate")}${units.scale.suffix} (${shown("lower")} to ${shown("upper")}), ` +
      `rank ${Math.round(of("rank_lower"))} to ${Math.round(of("rank_upper"))}`);
    section.querySelectorAll("figure[data-marks]").forEach((figure) => mark(figure, units, unit));
  });
}
