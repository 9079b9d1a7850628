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

document.getElementById("search").addEventListener("input", (event) => {
  const sought = event.target.value.trim().toLowerCase();
  for (const row of rows) {
    row.hidden = ![...row.cells].some((cell) => cell.textContent.toLowerCase().includes(sought));
  }
  const shown = rows.filter((row) => !row.hidden).length;
  document.getElementById("count").textContent = `${shown} of ${rows.length} rows`;
});
