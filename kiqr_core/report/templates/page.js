"use strict";
// Sorting, filtering and unfolding. The page is complete without this script.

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
  heading.closest("table").tBodies[0].append(...filled, ...rows.filter(isBlank));
}

function filter(form, rows) {
  const { text, support, tau, ...others } = Object.fromEntries(new FormData(form));
  const terms = text.toLowerCase().split(/\s+/);
  const holds = (taus) => (tau ? taus.split(" ").includes(tau) : taus !== "");
  for (const row of rows) {
    const content = row.textContent.toLowerCase();
    row.hidden = !(
      (!tau || holds(row.dataset.selected)) &&
      (!support || holds(row.dataset.supported) === (support === "supported")) &&
      Object.entries(others).every(([name, value]) => !value || row.dataset[name] === value) &&
      terms.every((term) => content.includes(term))
    );
  }
  const shown = rows.filter((row) => !row.hidden).length;
  form.querySelector("output").value = `${shown} of ${rows.length} shown`;
}

for (const table of document.querySelectorAll("table.loci")) {
  const rows = [...table.tBodies[0].rows];
  const form = table.closest("section").querySelector("form.filters");
  for (const button of table.tHead.querySelectorAll("button")) {
    button.addEventListener("click", () => sortBy(button.parentNode, rows));
  }
  form.addEventListener("input", () => filter(form, rows));
  form.addEventListener("submit", (event) => event.preventDefault());
  filter(form, rows);
}

const closeUps = [...document.querySelectorAll("details.close-up")];

function reveal(hash) {
  const target = closeUps.find((details) => `#${details.id}` === hash);
  if (!target) return;
  target.open = true;
  target.closest("details.rest")?.setAttribute("open", "");
  requestAnimationFrame(() => target.querySelector("summary").focus({ preventScroll: true }));
}
document.addEventListener("click", (event) => reveal(event.target.closest("a")?.hash));
reveal(location.hash);

for (const button of document.querySelectorAll("button.toggle")) {
  button.hidden = false;
  button.addEventListener("click", () => {
    const open = button.textContent === "Open all";
    for (const details of document.querySelectorAll("#close-ups details")) details.open = open;
    button.textContent = open ? "Close all" : "Open all";
  });
}

window.addEventListener("beforeprint", () => {
  const wanted = [...document.querySelectorAll("#close-ups > .close-up, #quantiles details")];
  const closed = wanted.filter((details) => !details.open);
  for (const details of closed) details.open = true;
  const restore = () => closed.forEach((details) => (details.open = false));
  window.addEventListener("afterprint", restore, { once: true });
});
