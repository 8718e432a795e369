// A person's visits, in a longitudinal study: flipping between them, their change, and their plots.
const TIME_NAMES = [/^(years?|months?|weeks?|days?)/i, /time|years|months|weeks|days/i, /^age/i];
const VISIT_PLOTS = /^volume_(?!intracranial|periventricular|deep)/;
const people = new Map();
for (const scan of scans.filter((each) => each.person)) people.set(scan.person, [...(people.get(scan.person) ?? []), scan]);

// The column that tells when each of these visits was, if there is one.
function timeOf(visits) {
  const tellsApart = ({ levels, values }) => {
    const times = visits.map(({ index }) => values[index]);
    return !levels.length && !times.includes(null) && new Set(times).size > 1;
  };
  return TIME_NAMES.flatMap((name) => study.variables.filter((each) => name.test(each.name))).find(tellsApart);
}

// In the order of time. Those whose place is unknown come first, as the table lists them.
function visitsOf(scan) {
  return [...(people.get(scan?.person) ?? [])].sort((a, b) => (a.rank ?? -1) - (b.rank ?? -1));
}

function flipVisit() {
  const visits = visitsOf(chosen);
  if (visits.length > 1) choose(visits[(visits.indexOf(chosen) + 1) % visits.length]);
}

// The visits whose change a scan shows: from the first to itself, or for the first, to the last.
function spanOf(scan) {
  const visits = visitsOf(scan);
  return visits.length > 1 ? [visits[0], scan === visits[0] ? visits.at(-1) : scan] : null;
}

// Give each slice a picture of where the brain shrank and grew.
async function addChange(scan, gallery) {
  const span = spanOf(scan);
  if (!span || !gallery?.change) return;
  const [before, after] = await Promise.all(span.map(galleryOf));
  if (!before?.change || !after?.change) return;
  gallery.planes.forEach((plane, p) =>
    plane.slices.forEach((slice, s) => {
      slice.change ??= changePicture(slice, before.planes[p].slices[s].sizes, after.planes[p].slices[s].sizes, gallery.change);
    }),
  );
}

function changePicture({ numbers, width, height }, before, after, { step, fullest, hidden, shrank, grew }) {
  const pixels = new ImageData(width, height);
  numbers.forEach((number, pixel) => {
    if (hidden.includes(number)) return;
    const share = Math.expm1(step * (after[pixel] - before[pixel])) / fullest;
    pixels.data.set([...(share < 0 ? shrank : grew), 200 * Math.min(Math.abs(share), 1)], 4 * pixel);
  });
  const canvas = element("canvas", { width, height });
  canvas.getContext("2d").putImageData(pixels, 0, 0);
  return canvas;
}

function showVisits(scan) {
  const visits = visitsOf(scan);
  byId("visits").hidden = byId("course").hidden = visits.length < 2;
  if (visits.length < 2) return;
  const button = (visit) =>
    element("button", { ariaPressed: String(visit === scan), onclick: () => choose(visit) }, visit.name);
  byId("flips").replaceChildren(...visits.map(button));
  const doubt = visits.some(({ rank }) => rank === null) ? " The order of the visits is unknown, so the change may be reversed." : "";
  byId("span").textContent = `The change is from ${spanOf(scan).map(({ name }) => name).join(" to ")}.${doubt}`;
  Object.assign(byId("person-page"), { href: scan.page, hidden: !scan.page });

  const own = (value) => scans.map((each) => (visits.includes(each) ? value(each) : null));
  const levels = visits.map((visit, place) => visit.session || String(place + 1));
  const axis = timeOf(visits) ?? { name: "visit", levels, values: own((visit) => visits.indexOf(visit)), exact: true };
  const measures = study.measures.filter(({ name }) => VISIT_PLOTS.test(name) && visits.every((v) => name in v.volumes));
  const plots = measures.map(() => element("div", { className: "plot" }, element("canvas")));
  byId("courses").replaceChildren(...plots);
  measures.forEach(({ name, heading }, place) => {
    const [first, last] = [visits[0], visits.at(-1)].map((visit) => visit.volumes[name]);
    const change = first ? `: ${last < first ? "−" : "+"}${Math.abs(100 * (last / first - 1)).toFixed(1)}%` : "";
    const canvas = plots[place].firstChild;
    // The scale spans a tenth of the volume at least, so that noise looks flat.
    const dots = drawPlot(canvas, heading.replace(" (ml)", "") + change, own((visit) => visit.volumes[name]), axis, null, [0.95 * first, 1.05 * first]);
    const context = Object.assign(canvas.getContext("2d"), { strokeStyle: COLOURS[0], lineWidth: 1.5 });
    context.beginPath();
    dots.sort((a, b) => a.x - b.x).forEach(({ x, y }) => context.lineTo(x, y));
    context.stroke();
  });
}
