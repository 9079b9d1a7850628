// Mark the units that a reader names in each picture, and give their verdicts.
const MOST_FOUND = 10;

function coordinate(columns, row, what) {
  if (what in columns) return columns[what][row];
  const values = columns[what.slice(1)], own = values[row], down = what[0] === ">";
  const before = (value, i) => (down ? value > own : value < own) || (value === own && i > row);
  // A forecast's past has no flag, and no place in the order.
  const counts = (i) => !Number.isNaN(columns.flag[i]);
  return values.reduce((place, value, i) => place + (before(value, i) && counts(i)), 1);
}

function pixel([low, high, start, end, log], value) {
  const scale = log ? Math.log : Number;
  const share = (scale(value) - scale(low)) / (scale(high) - scale(low));
  return start + Math.min(Math.max(share, 0), 1) * (end - start);
}

// ``rows`` end with the one that is marked. Over time, a line joins them all.
function mark(picture, units, name, rows) {
  const { axes, points } = JSON.parse(picture.dataset.marks), svg = picture.querySelector("svg");
  const at = (point, row) => point.map((what, k) => pixel(axes[k], coordinate(units.columns, row, what)));
  const drawn = rows.filter((row) => !at(points[1], row).some(Number.isNaN));
  if (!drawn.length) return;
  const [[x1, y1], [x, y], [x2, y2]] = points.map((point) => at(point, drawn.at(-1)));
  const add = (parent, tag, attributes) => {
    const element = parent.appendChild(document.createElementNS(svg.namespaceURI, tag));
    for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
    return element;
  };
  const group = add(svg, "g", { class: "found" }), right = x > (axes[0][2] + axes[0][3]) / 2;
  if (points[1][0] === "time") add(group, "polyline", { points: drawn.map((row) => at(points[1], row)).join(" ") });
  if (!Number.isNaN(x1 + y1 + x2 + y2)) add(group, "line", { x1, y1, x2, y2 });
  add(group, "circle", { cx: x, cy: y, r: 5 });
  const place = { x: x + (right ? -8 : 8), y: y - 7, "text-anchor": right ? "end" : "start" };
  add(group, "text", place).textContent = name.slice(0, 30);
}

function verdict(units, name, row) {
  const of = (column) => units.columns[column]?.[row], shown = (column) => figure(units, column, row);
  const subject = units.periods ? `${name}, ${units.periods[of("period")]}` : name;
  if (Number.isNaN(of("estimate"))) return `${subject} has no data.`;
  const side = { 1: "clearly higher than", "-1": "clearly lower than" }[of("flag")] ?? "not clearly different from";
  const [best, worst] = [of("rank_lower"), of("rank_upper")].map(Math.round);
  const rank = best ? `; rank ${best}` + (worst > best ? ` to ${worst}` : "") : "";
  return `${subject}: ${shown("estimate")}${units.scale.suffix} (${shown("lower")} to ${shown("upper")}), ` +
    `${side} ${units.yardstick}${rank}${of("grade") ? `; grade ${of("grade")}` : ""}.`;
}

// Every unit that has the name, or else the first name that has the text.
function unitsNamed(units, sought) {
  const key = units.keys.find((one) => one === sought) ?? units.keys.find((one) => one.startsWith(sought)) ??
    units.keys.find((one) => one.includes(sought));
  return places(units.keys, (one) => one === key).slice(0, MOST_FOUND);
}

for (const input of document.querySelectorAll(".finder input")) {
  const section = input.closest("section"), output = section.querySelector("output");
  onTyping(input, async () => {
    const units = await unitsIn(section.querySelector("script")), { time, estimate } = units.columns;
    const sought = input.value.trim().toLowerCase(), sentences = [];
    section.querySelectorAll(".found").forEach((group) => group.remove());
    for (const unit of sought ? unitsNamed(units, sought) : []) {
      const name = units.names[unit], all = rowsOf(units, unit);
      let rows = all.filter((row) => !Number.isNaN(estimate[row]));
      rows = rows.length ? rows : all.slice(0, 1);
      if (time) rows.sort((a, b) => time[a] - time[b]);
      sentences.push(...(time ? rows.slice(-1) : rows).map((row) => verdict(units, name, row)));
      section.querySelectorAll("figure[data-marks]").forEach((picture) => mark(picture, units, name, rows));
    }
    output.textContent = sentences.join(" ") || (sought ? `No ${units.scale.unit} has that name.` : "");
  });
}
