// The keys and buttons, and the start.
// A rating moves on to the next scan. Until something else is done, a comment is still meant for the rated one.
let justRated = null;
let afterComment = null;

function choose(scan) {
  chosen = scan;
  afterComment = null;
  offerComment(null);
  byId("name").textContent = scan?.name ?? "";
  byId("remark").textContent = scan?.remark ?? "";
  const known = scan ? study.variables.filter((variable) => valueText(variable, scan)) : [];
  byId("facts").textContent = known.slice(0, 6).map((each) => `${each.name} ${valueText(each, scan)}`).join(", ");
  if (scan?.edited) byId("facts").append(" ", element("span", { className: "state edited" }, `corrected by hand: ${scan.edited}`));
  showRating();
  showVisits(scan);
  markRow(scan);
  markDots(scan);
  showGallery(scan).then(() => neighbour(1) && galleryOf(neighbour(1)));
}

const neighbour = (step) => listed[listed.indexOf(chosen) + step];

function stepScan(step) {
  if (neighbour(step)) choose(neighbour(step));
}

function rate(verdict) {
  const scan = chosen;
  if (!scan) return;
  changeRating(scan, { verdict, key: scan.key }, []);
  refreshRow(scan);
  showRating();
  if (!verdict) return;
  stepScan(1);
  offerComment(scan);
}

function offerComment(scan) {
  justRated = scan;
  byId("comment").placeholder = scan ? `Comment on ${scan.name} (C)` : "Comment (C, then Enter)";
}

function startComment() {
  if (!justRated) return;
  const next = chosen;
  choose(justRated);
  afterComment = next;
}

function arePicturesInView() {
  const { top, bottom } = byId(viewer.gallery ? "planes" : "viewer").getBoundingClientRect();
  return (top + bottom) / 2 > 0 && (top + bottom) / 2 < innerHeight;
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
  c: () => {
    startComment(); // Firefox sends no focus event while its list of downloads is open
    byId("comment").focus();
  },
  "/": () => byId("search").focus(),
  v: flipVisit,
  o: () => byId("overlay").click(),
  f: () => byId("fill").click(),
  "+": () => zoomBy(ZOOM_STEP),
  "=": () => zoomBy(ZOOM_STEP),
  "-": () => zoomBy(1 / ZOOM_STEP),
  0: () => zoomBy(0),
  ...Object.fromEntries(VIEWS.map((name, place) => [place + 1, () => chooseView(name)])),
};

document.onkeydown = (event) => {
  const key = event.key.toLowerCase();
  if (event.target.matches("#comment, #search, select")) {
    if (event.isComposing || (key !== "enter" && key !== "escape")) return;
    event.target.blur();
    if (afterComment) choose(afterComment);
    return;
  }
  if (!KEYS[key] || event.ctrlKey || event.metaKey || event.altKey) return;
  // Further down the page, the arrows scroll, and any other key only brings the scan back into view.
  if (key !== "/" && !arePicturesInView()) {
    if (!key.startsWith("arrow")) showViewer();
    return;
  }
  event.preventDefault();
  if (key !== "c" && !event.repeat) offerComment(null);
  // A key that is held down must not rate scans that nobody has seen.
  if (!event.repeat || key.startsWith("arrow")) KEYS[key]();
};

for (const button of document.querySelectorAll("[data-verdict]")) button.onclick = () => rate(button.dataset.verdict);
document.onpointerdown = ({ target }) => target.matches("#comment") || offerComment(null);
byId("comment").onfocus = startComment;
byId("comment").oninput = () => {
  if (!chosen) return;
  changeRating(chosen, { comment: byId("comment").value });
  refreshRow(chosen);
  showProgress();
};
byId("export").onclick = exportRatings;
byId("import").onclick = () => byId("file").click();
byId("file").onchange = async ({ target }) => {
  for (const file of target.files) await importFile(file);
  target.value = ""; // so that the same file can be chosen again
  filterRows();
  showRating();
};
byId("remark").onclick = () => byId("remark").classList.toggle("whole");
byId("overlay").onchange = byId("fill").onchange = paintAll;
new ResizeObserver(paintAll).observe(byId("planes"));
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
sorted.sort(mostUrgentFirst);
document.querySelector("thead tr").append(...columns.map(headerOf));
offer("across", axes, /^age/i);
offer("colour", [...groupings, { name: "nothing" }], /group|diagnos/i);
showPlots();
filterRows();
