// Export and import ratings.csv. mrseg/study/table/ratings.py reads the same file.
const RATING_COLUMNS = ["subject", "session", "run", "rating", "comment", "output", "rated_at", "image_checksum", "remark"];

// An apostrophe keeps a spreadsheet from running the text as a formula.
function csvCell(text) {
  const safe = /^(\s*[=+\-@]|[\t\r])/.test(text) ? `'${text}` : text;
  return /[",\r\n]/.test(safe) ? `"${safe.replaceAll('"', '""')}"` : safe;
}

function lineOf(scan) {
  const { verdict, comment, time, image } = scan.rating;
  const stamps = [time ? new Date(time).toISOString() : "", time || !isBlank(scan.rating) ? image || scan.image : ""];
  return [scan.subject, scan.session, scan.run, verdict, comment, scan.output, ...stamps, describeConcern(scan)];
}

function exportRatings() {
  const lines = [RATING_COLUMNS, ...[...scans].sort((a, b) => naturalOrder(a.name, b.name)).map(lineOf)];
  const text = lines.map((cells) => `${cells.map(csvCell).join(",")}\n`).join("");
  // Excel needs the byte-order mark to read accents.
  const mark = /[^\0-\x7f]/.test(text) ? "\ufeff" : "";
  const href = URL.createObjectURL(new Blob([mark, text], { type: "text/csv" }));
  element("a", { href, download: "ratings.csv" }).click();
  writeItem(EXPORTED, scans.reduce((latest, scan) => Math.max(latest, scan.rating.time), 0));
  showProgress();
}

function splitTable(text, delimiter) {
  const cell = new RegExp(`(?: *"((?:[^"]|"")*)" *|([^${delimiter}\\r\\n]*))([${delimiter}]|\\r\\n?|\\n|$)`, "gy");
  const rows = [[]];
  for (const [, quoted, plain, end] of text.matchAll(cell)) {
    rows.at(-1).push((quoted?.replaceAll('""', '"') ?? plain).trim().replace(/^'(?=[=+\-@])/, ""));
    if (end !== delimiter) rows.push([]);
  }
  return rows;
}

// The rows under the first one that names the columns subject and rating.
function readTable(text) {
  if (/[\ufffd\0]/.test(text)) throw new Error("it is not UTF-8 text. Save it as CSV UTF-8.");
  for (const delimiter of ",;\t|") {
    const rows = splitTable(text, delimiter);
    const names = rows.map((cells) => cells.map((cell) => cell.toLowerCase().replaceAll(" ", "_")));
    const top = names.findIndex((cells) => cells.includes("subject") && cells.includes("rating"));
    if (top < 0) continue;
    const body = rows.filter((cells, place) => place > top && String(names[place]) !== String(names[top]));
    const long = body.find((cells) => cells.slice(names[top].length).some(Boolean));
    if (long) throw new Error(`the row of ${long[0]} has more cells than the header. Put quotation marks around any cell that contains the separator.`);
    return body.map((cells) => Object.fromEntries(RATING_COLUMNS.map((name) => [name, cells[names[top].indexOf(name)] ?? ""])));
  }
  throw new Error("no line of it names the columns subject and rating.");
}

function ratingIn(line) {
  const word = line.rating.toLowerCase();
  const verdict = VERDICTS.find((each) => [each, each[0], `${each}ed`, `${each}ful`].includes(word)) ?? "";
  if (word && !verdict) throw new Error(`${line.subject} has the rating '${line.rating}'. Write one of ${VERDICTS.join(", ")}.`);
  const time = (/^\d{4}-\d\d-\d\d/.test(line.rated_at) && Date.parse(line.rated_at)) || 0;
  return { verdict, comment: line.comment, time, image: line.image_checksum };
}

// A line without a session or run stands for all of its subject's.
function scansMeantBy(line, byOutput) {
  if (byOutput.has(line.output)) return [byOutput.get(line.output)];
  const bare = (label) => label.replace(/^(sub|ses|run)-/, "");
  const fits = (scan, name) => bare(line[name]) === bare(scan[name]);
  return scans.filter((scan) => fits(scan, "subject") && ["session", "run"].every((name) => !line[name] || fits(scan, name)));
}

// Nothing is taken from a file that has a faulty line. Returns a sentence on what was done.
function importRatings(text) {
  const lines = readTable(text).map((line) => [line, ratingIn(line)]);
  const byOutput = new Map(scans.map((scan) => [scan.output, scan]));
  const [rated, strangers] = [new Set(), []];
  // Of two lines with the same time, the worse counts, so it is added last.
  lines.sort(([, a], [, b]) => VERDICTS.indexOf(a.verdict) - VERDICTS.indexOf(b.verdict));
  for (const [line, rating] of lines.filter(([, each]) => each.time || !isBlank(each))) {
    const meant = scansMeantBy(line, byOutput);
    if (!meant.length) strangers.push(line.subject);
    for (const scan of meant) {
      addRating(scan, { ...rating, ofOtherFile: Boolean(line.output) && line.output !== scan.output });
      rated.add(scan);
    }
  }
  const more = strangers.length > 10 ? `, and ${strangers.length - 10} more` : "";
  const lacking = strangers.length ? ` It also rates scans that are not in this report: ${strangers.slice(0, 10).join(", ")}${more}.` : "";
  return `the ratings of ${rated.size} ${rated.size === 1 ? "scan" : "scans"} were imported.${lacking}`;
}

async function importFile(file) {
  let outcome;
  try {
    outcome = importRatings(await file.text());
  } catch (error) {
    outcome = `${error.message} Nothing was imported.`;
  }
  byId("imported").textContent = `${file.name}: ${outcome}`;
  byId("imported").hidden = false;
}
