// The report's data, and the building of elements and numbers. Text only ever enters the page as
// text nodes and attribute values, never as markup.

const DATA = JSON.parse(document.getElementById("data").textContent);

// The script of a section that only some runs have adds its {id, title, content()} here.
const FURTHER_SECTIONS = [];

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else if (value != null) element.setAttribute(name, value);
  }
  for (const child of children.flat(Infinity)) {
    if (child != null && child !== false) element.append(child);
  }
  return element;
}

const html = (tag, attributes, ...children) =>
  filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
const note = (...text) => html("p", { class: "note" }, text);
const range = (first, end) => Array.from({ length: Math.max(end - first, 0) }, (_, i) => first + i);

const MISSING = "–";
const whole = (number) => (number == null ? MISSING : number.toLocaleString("en-US"));
const counted = (number, one, many = `${one}s`) => `${whole(number)} ${number === 1 ? one : many}`;
const signed = (number) =>
  number == null ? MISSING : (number <= -0.05 ? "−" : "+") + Math.abs(number).toFixed(1);
const percent = (share) => `${Number((100 * share).toPrecision(3))}%`;
const pfdText = (pfd) => (pfd < 1e-4 ? "<0.01%" : `${(100 * pfd).toFixed(2)}%`);

// From the logarithm, because a protein's E-value can be far below the smallest number.
function eValueText(log10) {
  if (log10 == null) return "0";
  if (log10 >= -2) return String(Number((10 ** log10).toPrecision(2)));
  const exponent = Math.floor(log10 + 0.003); // 9.96 rounds to 1.0 of the next power
  return `${(10 ** (log10 - exponent)).toFixed(1)}e${exponent}`;
}

// A column is {title, text(row)}, with `number` to align it right and `help` for a tooltip.
function headerCell(column, content = column.title) {
  return html("th", { class: column.number ? "number" : null, title: column.help }, content);
}

function cells(columns, row) {
  return columns.map((column) =>
    html("td", { class: column.number ? "number" : null }, column.text(row)));
}

function table(columns, rows, makeRow = (row) => html("tr", {}, cells(columns, row))) {
  return html("table", {},
    html("thead", {}, html("tr", {}, columns.map((column) => headerCell(column)))),
    html("tbody", {}, rows.map(makeRow)));
}

const PAGE_ROWS = 20;

// A search box and page buttons. `find(words)` gives the rows, and `draw(rows)` shows a page of them.
function pager(unit, label, placeholder, find, draw) {
  let page = 0;
  const search = html("input", { type: "search", placeholder, "aria-label": label, input: () => show(0) });
  const status = html("span", { class: "note", role: "status" });
  const previous = html("button", { click: () => show(page - 1) }, "Previous");
  const next = html("button", { click: () => show(page + 1) }, "Next");

  function show(wantedPage) {
    page = wantedPage;
    const found = find(search.value.toUpperCase().split(/\s+/).filter(Boolean));
    const [first, end] = [page * PAGE_ROWS, Math.min((page + 1) * PAGE_ROWS, found.length)];
    draw(found.slice(first, end));
    status.textContent = found.length
      ? `${whole(first + 1)}–${whole(end)} of ${counted(found.length, unit)}`
      : `No ${unit} matches the search.`;
    [previous.disabled, next.disabled] = [page === 0, end === found.length];
  }

  show(0);
  return { show, controls: html("div", { class: "controls" }, search, status, previous, next) };
}

// A row that shows `detail()` below itself when clicked. Its first cell is a button, for keyboards.
function openingRow(columns, row, detail) {
  const [first, ...others] = cells(columns, row);
  const button = html("button", { "aria-expanded": false }, [...first.childNodes]);
  first.append(button);
  const element = html("tr", { class: "opens", click: toggle }, first, others);
  function toggle() {
    const open = element.classList.toggle("open");
    button.setAttribute("aria-expanded", open);
    if (!open) return element.nextSibling.remove();
    element.after(html("tr", { class: "detail" }, html("td", { colspan: columns.length }, detail())));
  }
  return element;
}
