// Ratings are kept in the browser, one item a scan, so that two tabs cannot undo each other's.
const storageKey = (scan) => `mrseg ${study.id} ${scan.output}`;
let canStore = true;

// The newer counts: the browser's, or that of a ratings.csv that lay beside the results.
function loadRating(scan) {
  let stored = null;
  try {
    stored = JSON.parse(localStorage.getItem(storageKey(scan)));
  } catch {
    canStore = false;
  }
  const newer = stored?.time > (scan.saved.time ?? 0) ? stored : scan.saved;
  scan.rating = { verdict: "", comment: "", ...newer };
}

function changeRating(scan, change) {
  scan.rating = { ...scan.rating, ...change, time: Date.now() };
  try {
    localStorage.setItem(storageKey(scan), JSON.stringify(scan.rating));
  } catch {
    canStore = false;
  }
}

function showRating() {
  const { verdict, comment, key } = chosen?.rating ?? {};
  const isOld = verdict && key && key !== chosen.key;
  byId("verdict").className = verdict ? `state ${verdict}` : "";
  byId("verdict").textContent = isOld ? `${verdict}, before it was segmented again` : verdict ?? "";
  byId("comment").value = comment ?? "";
  const rated = scans.filter((scan) => scan.rating.verdict).length;
  const caution = canStore ? "" : ". This browser keeps nothing: export before you leave.";
  byId("progress").textContent = `${rated} of ${scans.length} rated${caution}`;
  byId("progress").className = canStore ? "" : "unsaved";
}

// An apostrophe keeps a spreadsheet from running the text as a formula.
function csvCell(text) {
  const safe = /^(\s*[=+\-@]|[\t\r])/.test(text) ? `'${text}` : text;
  return /[",\r\n]/.test(safe) ? `"${safe.replaceAll('"', '""')}"` : safe;
}

function exportRatings() {
  const rows = [...scans]
    .sort((a, b) => naturalOrder(a.name, b.name))
    .map((scan) => [scan.subject, scan.session, scan.run, scan.rating.verdict, scan.rating.comment, scan.output]);
  const lines = [["subject", "session", "run", "rating", "comment", "output"], ...rows];
  const text = lines.map((cells) => `${cells.map(csvCell).join(",")}\n`).join("");
  // Excel needs the byte-order mark to read accents.
  const mark = /[^\0-\x7f]/.test(text) ? "\ufeff" : "";
  const href = URL.createObjectURL(new Blob([mark, text], { type: "text/csv" }));
  element("a", { href, download: "ratings.csv" }).click();
}
