const body = document.querySelector(".main tbody");
const rows = [...body.rows];
const headings = [...document.querySelectorAll(".main th")];
const collator = new Intl.Collator(undefined, { numeric: true });

headings.forEach((heading, column) => heading.addEventListener("click", () => {
  const sign = heading.ariaSort === "ascending" ? -1 : 1;
  headings.forEach((other) => { other.ariaSort = null; });
  heading.ariaSort = sign > 0 ? "ascending" : "descending";
  const numeric = heading.classList.contains("number");
  const value = (cell) => Number(cell.dataset.value.replace("inf", "Infinity"));
  rows.sort((first, second) => {
    const [a, b] = [first.cells[column], second.cells[column]];
    // Empty cells go last in either direction.
    if (!a.textContent || !b.textContent) return !a.textContent - !b.textContent;
    return sign * (numeric ? value(a) - value(b) || 0 : collator.compare(a.textContent, b.textContent));
  });
  body.append(...rows);
}));

// A browser repeats the headings on each printed page only if they hold no real button.
headings.forEach((heading) => heading.addEventListener("keydown", (event) => {
  if (event.key !== "Enter" && event.key !== " ") return;
  event.preventDefault();
  heading.click();
}));

const MOST_ADDED = 200;
const search = document.getElementById("search");
const named = places(headings, (heading) => heading.classList.contains("name"));

// For a unit that the table leaves out. It has the name and the leading figures.
function addedRow(units, unit, row) {
  const added = document.createElement("tr"), period = units.periods?.[units.columns.period[row]];
  added.className = "added";
  headings.forEach(({ dataset: { key }, className }, column) => {
    const cell = added.insertCell();
    if (column === named[0]) cell.textContent = [units.names[unit], period].filter(Boolean).join(", ");
    else if (key === "flag") cell.textContent = { 1: "higher", "-1": "lower" }[units.columns.flag[row]] ?? "";
    else if (["estimate", "lower", "upper", "raw", "count", "probability"].includes(key) && key in units.columns) {
      cell.textContent = figure(units, key, row) + (units.scale.suffix === "%" ? "%" : "");
      cell.className = className;
    }
  });
  return added;
}

onTyping(search, async () => {
  const script = document.getElementById("cut") &&
    (document.getElementById("index") ?? document.querySelector("section script"));
  const units = script && await unitsIn(script), sought = search.value.trim().toLowerCase();
  body.querySelectorAll(".added").forEach((row) => row.remove());
  const matches = (row) => named.some((k) => row.cells[k].textContent.toLowerCase().includes(sought));
  for (const row of rows) row.hidden = !matches(row);
  let shown = rows.filter((row) => !row.hidden).length, count = `${shown} of ${rows.length} rows`;
  if (units && sought) {
    const found = places(units.keys, (key) => key.includes(sought));
    found.sort((a, b) => units.keys[a].length - units.keys[b].length);
    const added = found.slice(0, MOST_ADDED).flatMap((unit) =>
      rowsOf(units, unit).map((row) => addedRow(units, unit, row)));
    // The table's own rows have more columns, so they are used if they are all that match.
    if (added.length > shown || found.length > MOST_ADDED) {
      rows.forEach((row) => { row.hidden = true; });
      body.prepend(...added);
    }
    count = `${found.length} found` + (found.length > MOST_ADDED ? `; the first ${MOST_ADDED} are shown` : "");
  }
  document.getElementById("count").textContent = count;
});
