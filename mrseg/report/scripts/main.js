// The keys and buttons, and the start.
function choose(scan) {
  chosen = scan;
  byId("name").textContent = scan?.name ?? "";
  byId("remark").textContent = scan?.remark ?? "";
  const known = scan ? study.variables.filter((variable) => valueText(variable, scan)) : [];
  byId("facts").textContent = known.slice(0, 6).map((each) => `${each.name} ${valueText(each, scan)}`).join(", ");
  showRating();
  markRow(scan);
  markDots(scan);
  showVisits(scan);
  showGallery(scan).then(() => neighbour(1) && galleryOf(neighbour(1)));
}

const neighbour = (step) => listed[listed.indexOf(chosen) + step];

function stepScan(step) {
  if (neighbour(step)) choose(neighbour(step));
}

function rate(verdict) {
  if (!chosen) return;
  changeRating(chosen, { verdict, key: chosen.key });
  refreshRow(chosen);
  showRating();
  if (verdict) stepScan(1);
}

const KEYS = {
  arrowleft: () => stepSlice(-1),
  arrowright: () => stepSlice(1),
  arrowup: () => stepScan(-1),
  arrowdown: () => stepScan(1),
  a: () => rate("accept"),
  d: () => rate("doubt"),
  r: () => rate("reject"),
  u: () => rate(""),
  c: () => byId("comment").focus(),
  "/": () => byId("search").focus(),
  v: flipVisit,
  o: () => byId("overlay").click(),
  f: () => byId("fill").click(),
  "+": () => zoomBy(ZOOM_STEP),
  "=": () => zoomBy(ZOOM_STEP),
  "-": () => zoomBy(1 / ZOOM_STEP),
  0: () => zoomBy(0),
  ...Object.fromEntries([1, 2, 3, 4, 5, 6].map((digit) => [digit, () => chooseView(digit - 1)])),
};

document.onkeydown = (event) => {
  const key = event.key.toLowerCase();
  if (event.target.matches("#comment, #search, select")) {
    if (key === "enter" || key === "escape") event.target.blur();
    return;
  }
  if (!KEYS[key] || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  // A key that is held down must not rate scans that nobody has seen.
  if (!event.repeat || key.startsWith("arrow")) KEYS[key]();
};

for (const button of document.querySelectorAll("[data-verdict]")) button.onclick = () => rate(button.dataset.verdict);
byId("comment").oninput = () => {
  if (!chosen) return;
  changeRating(chosen, { comment: byId("comment").value });
  refreshRow(chosen);
};
byId("export").onclick = exportRatings;
byId("overlay").onchange = byId("fill").onchange = window.onresize = paintAll;
byId("search").oninput = byId("state").oninput = byId("rating").oninput = filterRows;
byId("previous").onclick = () => showRows(firstRow - PAGE_ROWS);
byId("next").onclick = () => showRows(firstRow + PAGE_ROWS);
// A menu that kept the focus would take the keys that rate.
document.onchange = ({ target }) => target.matches("select") && target.blur();
window.onstorage = () => {
  scans.forEach(loadRating);
  showRows(firstRow);
  showRating();
};

scans.forEach(loadRating);
document.querySelector("thead tr").append(...columns.map(headerOf));
offer("across", axes, /^age/i);
offer("colour", [...groupings, { name: "nothing" }], /group|diagnos/i);
showPlots();
filterRows();
