"use strict";
// Sorts and filters the tables. It reads cells as text and only moves rows, so it writes no markup.
const collator = new Intl.Collator(undefined, { numeric: true });

function numberIn(text) {
  if (text === "never" || text === "no limit") return Infinity;
  const value = parseFloat(text.replace(/[,<> ]/g, ""));
  return value * (text[0] === "<" ? 0.999 : text[0] === ">" ? 1.001 : 1);
}

function element(tag, properties) {
  return Object.assign(document.createElement(tag), properties);
}

for (const box of document.querySelectorAll(".table")) {
  const body = box.querySelector("tbody");
  const headings = [...box.querySelectorAll("th")];
  const original = [...body.rows].map((row) => ({
    row,
    cells: [...row.cells].map((cell) => cell.textContent.trim()),
  }));
  if (original.length < 2) continue;
  const isNumber = headings.map((heading) => heading.classList.contains("number"));
  let rows = original;
  let most = Number(box.dataset.first);

  const filter = element("input", { type: "search", placeholder: "Filter by name or note" });
  filter.setAttribute("aria-label", filter.placeholder);
  const count = element("span");
  const more = element("button", { type: "button", textContent: "Show all" });
  const footer = element("p", { className: "count" });
  footer.append(count, more);
  box.append(footer);
  const hint = element("span", { className: "hint", textContent: "A heading sorts its column." });
  if (original.length > 5) box.prepend(filter, hint);

  const show = () => {
    const wanted = filter.value.trim().toLowerCase();
    const matches = (text, k) => !isNumber[k] && text.toLowerCase().includes(wanted);
    const found = rows.filter(({ cells }) => cells.some(matches));
    const shown = document.createDocumentFragment();
    for (const { row } of found.slice(0, most)) {
      row.hidden = false;
      shown.append(row);
    }
    body.replaceChildren(shown);
    const [some, all] = [body.rows.length, rows.length].map((n) => n.toLocaleString("en"));
    const matching = wanted && `; ${found.length.toLocaleString("en")} match “${filter.value}”`;
    count.textContent = `Showing ${some} of ${all} rows${matching}.`;
    more.hidden = found.length <= most;
    footer.hidden = !wanted && more.hidden;
  };

  const sort = (k) => {
    const sign = headings[k].getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const heading of headings) heading.removeAttribute("aria-sort");
    headings[k].setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const keyed = original.map((r) => [isNumber[k] ? numberIn(r.cells[k]) : r.cells[k], r]);
    const isBlank = ([key]) => key === "" || Number.isNaN(key);
    const compare = isNumber[k] ? (a, b) => (a > b) - (a < b) : collator.compare;
    const filled = keyed.filter((pair) => !isBlank(pair));
    filled.sort(([a], [b]) => sign * compare(a, b));
    rows = [...filled, ...keyed.filter(isBlank)].map(([, r]) => r);
    show();
  };

  headings.forEach((heading, k) => {
    // Not a <button>, which Chromium leaves blank in the headings that it repeats on paper.
    const button = element("span", { role: "button", tabIndex: 0, title: "Sort by this column" });
    button.addEventListener("keydown", (event) => {
      if (event.key !== "Enter" && event.key !== " ") return;
      event.preventDefault();
      sort(k);
    });
    button.append(...heading.childNodes);
    heading.append(button);
    heading.addEventListener("click", () => sort(k));
  });
  filter.addEventListener("input", show);
  more.addEventListener("click", () => {
    most = Infinity;
    show();
  });
  show();
}
