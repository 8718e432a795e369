// The table. Only one page of rows is ever in the document, which keeps a large study quick.
const PAGE_ROWS = 100;
const urgency = (scan) => study.states.indexOf(scan.state);
const pill = (word) => (word ? element("span", { className: `state ${word}` }, word) : "");

const columns = [
  { heading: "scan", text: (scan) => scan.name },
  { heading: "state", text: (scan) => scan.state, order: urgency, cell: (scan) => pill(scan.state) },
  {
    heading: "rating",
    text: (scan) => `${scan.rating.verdict} ${concernOf(scan)}`.trim(),
    cell: (scan) => element("span", {}, pill(scan.rating.verdict), pill(concernOf(scan))),
  },
  ...(scans.some((scan) => scan.edited) ? [{ heading: "edited", text: (scan) => scan.edited }] : []),
  ...study.variables.map((variable) => ({
    heading: variable.name,
    text: (scan) => valueText(variable, scan),
    isNumber: !variable.levels.length,
    isVariable: true,
  })),
  ...study.measures.map((measure, index) => ({
    ...measure,
    text: (scan) => scan.cells[index],
    order: (scan) => scan.values[index] ?? "",
    isNumber: true,
  })),
  { heading: "remark", text: (scan) => scan.remark },
  { heading: "comment", text: (scan) => scan.rating.comment },
];
const mostUrgentFirst = (a, b) =>
  !concernOf(a) - !concernOf(b) || urgency(a) - urgency(b) || naturalOrder(a.name, b.name);
let sorted = [...scans];
let listed = sorted;
let firstRow = 0;

function headerOf(column) {
  const header = element("th", { className: column.isNumber ? "number" : "", title: column.meaning ?? "" });
  header.append(element("button", {}, column.heading));
  header.onclick = () => sortBy(column, header);
  return header;
}

function cellOf(column, scan) {
  const cell = element("td", { className: column.isNumber ? "number" : "" }, (column.cell ?? column.text)(scan));
  if (!column.isNumber && !column.cell) {
    cell.title = column.text(scan);
    cell.onclick = () => cell.classList.toggle("whole");
  }
  const side = scan.outlying[column.name];
  if (side) cell.classList.add("marked", side > 0 ? "high" : "low");
  return cell;
}

function rowOf(scan) {
  const row = element("tr", { scan, onclick: () => choose(scan) }, ...columns.map((column) => cellOf(column, scan)));
  row.classList.toggle("chosen", scan === chosen);
  return row;
}

function showRows(from) {
  firstRow = from;
  const page = listed.slice(from, from + PAGE_ROWS);
  document.querySelector("tbody").replaceChildren(...page.map(rowOf));
  byId("count").textContent = page.length ? `${from + 1} to ${from + page.length} of ${listed.length}` : "none";
  byId("previous").disabled = from === 0;
  byId("next").disabled = from + PAGE_ROWS >= listed.length;
}

const rowShowing = (scan) => [...document.querySelector("tbody").rows].find((row) => row.scan === scan);

function refreshRow(scan) {
  rowShowing(scan)?.replaceWith(rowOf(scan));
}

// This scrolls the table alone, so that the pictures stay where they are.
function markRow(scan) {
  const place = listed.indexOf(scan);
  if (place >= 0 && !rowShowing(scan)) showRows(place - (place % PAGE_ROWS));
  document.querySelector("tr.chosen")?.classList.remove("chosen");
  const row = rowShowing(scan);
  if (!row) return;
  row.classList.add("chosen");
  const [box, header] = [byId("scroller"), document.querySelector("thead").offsetHeight];
  const lowest = row.offsetTop + row.offsetHeight - box.clientHeight;
  box.scrollTop = Math.min(Math.max(box.scrollTop, lowest), row.offsetTop - header);
}

function filterRows() {
  const fitsSearch = searchFor(byId("search").value, columns);
  const [state, verdict] = [byId("state").value, byId("rating").value];
  listed = sorted.filter(
    (scan) =>
      (!state || scan.state === state) &&
      (!verdict || [scan.rating.verdict || "unrated", concernOf(scan)].includes(verdict)) &&
      fitsSearch(scan),
  );
  showRows(0);
  if (!listed.includes(chosen)) choose(listed[0] ?? null);
  else markRow(chosen);
}

function sortBy(column, header) {
  const sign = header.ariaSort === "ascending" ? -1 : 1;
  for (const other of header.parentElement.children) other.ariaSort = null;
  header.ariaSort = sign > 0 ? "ascending" : "descending";
  const key = column.order ?? column.text;
  const order = column.isNumber || column.order ? (a, b) => a - b : naturalOrder;
  const blanksLast = (a, b) => (a === "" || b === "" ? (a === "") - (b === "") : sign * order(a, b));
  sorted = [...sorted].sort((a, b) => blanksLast(key(a), key(b)));
  // The pictures follow to the new first row, so that the chosen row stays in view.
  chosen = null;
  filterRows();
}
