// Ratings are kept in the browser, one item a scan, so that two tabs cannot undo each other's.
// A rating has a verdict, a comment, its time (0 if unknown) and the checksum of the image that was rated.
const VERDICTS = ["accept", "doubt", "reject"];
const NO_RATING = { verdict: "", comment: "", time: 0 };
const storageKey = (name) => `mrseg ${study.id} ${name}`;
const EXPORTED = "/exported";
// What the browser refuses to store lasts as long as the page is open.
const unstored = new Map();

function readItem(name) {
  try {
    return unstored.get(name) ?? JSON.parse(localStorage.getItem(storageKey(name)));
  } catch {
    return null;
  }
}

function writeItem(name, value) {
  try {
    localStorage.setItem(storageKey(name), JSON.stringify(value));
    unstored.delete(name);
  } catch {
    unstored.set(name, value);
  }
}

const signature = ({ verdict, comment, time }) => JSON.stringify([verdict, comment, time]);
const isBlank = (rating) => !rating.verdict && !rating.comment;
const addsNothingTo = (rating, other) =>
  (!other.verdict || other.verdict === rating.verdict) && rating.comment.includes(other.comment);

// Without a checksum, a rating counts only if it is known to be later than the image's replacement.
function isOfThisImage(rating, scan) {
  if (scan.state === "failed") return true;
  return rating.image ? rating.image === scan.image : !rating.ofOtherFile && rating.time >= scan.replaced;
}

// Of the ratings from ratings.csv, from imports and from this browser, the latest counts.
function loadRating(scan) {
  const { others = [], settled = [], ...own } = readItem(scan.output) ?? {};
  const saved = scan.saved.filter((rating) => !settled.includes(signature(rating)));
  const known = [...saved, ...others, own].map((rating) => ({ ...NO_RATING, ...rating }));
  const latestFirst = known.filter((rating) => rating.time || !isBlank(rating)).sort((a, b) => b.time - a.time);
  const [latest, ...older] = latestFirst.filter((rating) => isOfThisImage(rating, scan));
  scan.rating = latest ?? NO_RATING;
  if (own.time === scan.rating.time) scan.rating = { key: own.key, ...scan.rating };
  scan.conflicts = older.filter(
    (rating, place) => ![latest, ...older.slice(0, place)].some((newer) => addsNothingTo(newer, rating)),
  );
  scan.ofOtherImages = latestFirst.filter((rating) => !isOfThisImage(rating, scan) && !isBlank(rating));
}

// The `conflicts` are those that stay open. The file's other ratings of this image have been overruled.
function changeRating(scan, change, conflicts = scan.conflicts) {
  const others = [...conflicts, ...scan.ofOtherImages];
  // A colleague's clock may be ahead of this one.
  const time = Math.max(Date.now(), scan.rating.time + 1);
  // The image of a scan that failed is not known, and is taken to be the one that was rated before.
  const image = (scan.state === "failed" && scan.rating.image) || scan.image;
  const rating = { ...scan.rating, ...change, time, image };
  writeItem(scan.output, { ...rating, others, settled: scan.saved.map(signature) });
  loadRating(scan);
}

function addRating(scan, rating) {
  const item = readItem(scan.output) ?? {};
  const others = (item.others ?? []).filter((other) => signature(other) !== signature(rating));
  writeItem(scan.output, { ...item, others: [rating, ...others] });
  loadRating(scan);
}

// Why a scan's rating needs attention, or "".
function concernOf(scan) {
  if (scan.conflicts.length) return "conflict";
  return !scan.rating.verdict && !scan.rating.time && scan.ofOtherImages.length ? "replaced" : "";
}

// Swedish writes a local time as 2025-01-31 14:05:00, which no reader mistakes for another date.
const timeText = (time) => (time ? new Date(time).toLocaleString("sv").slice(0, 16) : "time unknown");

function describeRating({ verdict, comment, time }) {
  return `${verdict || "unrated"}${comment && ` "${comment}"`} (${timeText(time)})`;
}

function describeConcern(scan) {
  const concern = concernOf(scan);
  if (concern === "conflict") return `It was also rated ${scan.conflicts.map(describeRating).join(" and ")}.`;
  return concern && `The scan was replaced, so look at it again. The earlier scan was rated ${describeRating(scan.ofOtherImages[0])}.`;
}

function showRating() {
  const { verdict, comment, key, time } = chosen?.rating ?? NO_RATING;
  const isOld = verdict && key !== undefined && key !== chosen.key;
  byId("verdict").className = verdict ? `state ${verdict}` : "";
  byId("verdict").textContent = isOld ? `${verdict}, before it was segmented again` : verdict;
  byId("verdict").title = timeText(time);
  byId("comment").value = comment;
  showConcern();
  showProgress();
}

function showConcern() {
  const concern = chosen ? concernOf(chosen) : "";
  const choice = (words, { verdict, comment }) => {
    const onclick = () => {
      changeRating(chosen, { verdict, comment }, []);
      refreshRow(chosen);
      showRating();
    };
    return element("button", { onclick }, `${words} ${verdict || "unrated"}`);
  };
  const choices = concern === "conflict" ? [choice("keep", chosen.rating), ...chosen.conflicts.map((each) => choice("take", each))] : [];
  byId("concern").hidden = !concern;
  byId("concern").replaceChildren(concern && describeConcern(chosen), ...choices);
}

function showProgress() {
  const count = (test) => scans.filter(test).length;
  const exported = readItem(EXPORTED) ?? 0;
  const isNew = ({ rating, saved }) => rating.time > exported && !saved.some(({ time }) => time === rating.time);
  const open = {
    "not exported": count(isNew),
    "in conflict": count((scan) => concernOf(scan) === "conflict"),
    replaced: count((scan) => concernOf(scan) === "replaced"),
  };
  const clauses = Object.entries(open).flatMap(([words, number]) => (number ? `, ${number} ${words}` : []));
  const caution = unstored.size ? ". This browser does not store the ratings: export them before you close the page." : "";
  byId("progress").textContent = `${count((scan) => scan.rating.verdict)} of ${scans.length} rated${clauses.join("")}${caution}`;
  byId("progress").className = clauses.length || caution ? "unsaved" : "";
}
