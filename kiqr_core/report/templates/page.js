"use strict";
// Sorting and filtering of the loci. The table is complete without this script.
const table = document.querySelector("table.loci");

function sortBy(heading, rows) {
  const flipped = { ascending: "descending", descending: "ascending" };
  const direction = flipped[heading.getAttribute("aria-sort")] || heading.dataset.first;
  for (const other of heading.parentNode.children) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", direction);

  const key = (row) => row.cells[heading.cellIndex].dataset.sort;
  const isBlank = (row) => key(row) === "" || key(row) === "nan";
  const filled = rows.filter((row) => !isBlank(row));
  const numeric = filled.every((row) => Number.isFinite(Number(key(row))));
  const collator = new Intl.Collator("en", { numeric: true });
  const compare = numeric ? (a, b) => a - b : collator.compare;
  const sign = direction === "ascending" ? 1 : -1;
  filled.sort((a, b) => sign * compare(key(a), key(b)));
  table.tBodies[0].append(...filled, ...rows.filter(isBlank));
}

function filter(form, rows) {
  const { text, support, prior, tau } = Object.fromEntries(new FormData(form));
  const terms = text.toLowerCase().split(/\s+/);
  const holds = (taus) => (tau ? taus.split(" ").includes(tau) : taus !== "");
  for (const row of rows) {
    const content = row.textContent.toLowerCase();
    row.hidden = !(
      holds(row.dataset.selected) &&
      (!support || holds(row.dataset.supported) === (support === "supported")) &&
      (!prior || row.dataset.prior === prior) &&
      terms.every((term) => content.includes(term))
    );
  }
  const shown = rows.filter((row) => !row.hidden).length;
  form.querySelector("output").value = `${shown} of ${rows.length} shown`;
}

if (table) {
  const rows = [...table.tBodies[0].rows];
  const form = document.querySelector("form.filters");
  for (const button of table.tHead.querySelectorAll("button")) {
    button.addEventListener("click", () => sortBy(button.parentNode, rows));
  }
  form.addEventListener("input", () => filter(form, rows));
  form.addEventListener("submit", (event) => event.preventDefault());
  filter(form, rows);
  window.addEventListener("beforeprint", () => {
    for (const details of document.querySelectorAll("section > details")) details.open = true;
  });
}
