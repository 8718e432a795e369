// Each measure against one of the study's columns.
const COLOURS = ["#2463b8", "#c2378e", "#1b9e77", "#8c6d1f", "#7a52c7", "#17a2b8", "#d62728", "#555555"];
const FRAME = { left: 46, right: 12, top: 24, bottom: 36 };
const numbersOf = (index) => scans.map((scan) => scan.values[index]);
const groupings = study.variables.filter(({ levels }) => levels.length > 1 && levels.length <= COLOURS.length);
const axes = [
  ...study.variables.filter((variable) => !variable.levels.length || groupings.includes(variable)),
  ...study.measures
    .map((measure, index) => ({ name: measure.heading, levels: [], values: numbersOf(index) }))
    .filter((axis) => axis.name.startsWith("intracranial")),
  { name: "nothing", levels: [""], values: scans.map(() => 0) },
];

function offer(id, variables, preferred) {
  byId(id).append(...variables.map((variable) => element("option", {}, variable.name)));
  byId(id).selectedIndex = Math.max(variables.findIndex((variable) => preferred.test(variable.name)), 0);
  byId(id).onchange = showPlots;
}

// From a value to a place between two ends, with a margin.
function scaleOf(values, from, to) {
  const low = values.reduce((a, b) => Math.min(a, b));
  const high = values.reduce((a, b) => Math.max(a, b));
  const share = (value) => (high > low ? 0.05 + (0.9 * (value - low)) / (high - low) : 0.5);
  return { low, high, at: (value) => from + (to - from) * share(value) };
}

function drawPlot(canvas, title, values, axis, grouping, leastRange = []) {
  const { context, width, height } = sharpContext(canvas);
  const bottom = height - FRAME.bottom;
  const shown = scans.filter(({ index }) => values[index] !== null && axis.values[index] !== null);
  context.fillStyle = "#f5f7fa";
  context.fillRect(FRAME.left, FRAME.top, width - FRAME.left - FRAME.right, bottom - FRAME.top);
  const write = (text, x, y, textAlign) => Object.assign(context, { textAlign, fillStyle: "#1c2430" }).fillText(text, x, y);
  write(title, FRAME.left, 16, "left");
  if (!shown.length) return [];

  const across = axis.levels.length ? [-0.4, axis.levels.length - 0.6] : shown.map(({ index }) => axis.values[index]);
  const x = scaleOf(across, FRAME.left, width - FRAME.right);
  const y = scaleOf([...shown.map(({ index }) => values[index]), ...leastRange], bottom, FRAME.top);
  for (const value of [y.low, y.high]) write(short(value), FRAME.left - 4, y.at(value) + 4, "right");
  const ticks = axis.levels.length ? axis.levels.entries() : [x.low, x.high].map((value) => [value, short(value)]);
  for (const [value, text] of ticks) write(text, x.at(value), bottom + 14, "center");
  if (axis.name !== "nothing") write(axis.name, (FRAME.left + width) / 2, bottom + 28, "center");

  return shown.map((scan) => {
    // Multiples of the golden ratio spread a group's dots evenly.
    const jitter = axis.levels.length && !axis.exact ? 0.6 * (((scan.index * 0.618) % 1) - 0.5) : 0;
    const dot = { scan, x: x.at(axis.values[scan.index] + jitter), y: y.at(values[scan.index]) };
    const radius = shown.length > 300 ? 1.5 : 3.5;
    context.fillStyle = `${grouping ? COLOURS[grouping.values[scan.index]] ?? "#aaaaaa" : COLOURS[0]}aa`;
    context.beginPath();
    context.arc(dot.x, dot.y, radius, 0, 2 * Math.PI);
    context.fill();
    return dot;
  });
}

function ringOutliers(canvas, dots, measure) {
  const context = Object.assign(canvas.getContext("2d"), { strokeStyle: "#f07d00", lineWidth: 2 });
  for (const dot of dots.filter(({ scan }) => scan.outlying[measure.name])) {
    context.beginPath();
    context.arc(dot.x, dot.y, 5, 0, 2 * Math.PI);
    context.stroke();
  }
}

function showPlots() {
  const [axis, grouping] = [axes[byId("across").selectedIndex], groupings[byId("colour").selectedIndex]];
  byId("groups").replaceChildren(...(grouping?.levels ?? []).map((level, index) => swatch(level, COLOURS[index])));
  const plots = study.measures.map(() => element("div", { className: "plot" }, element("canvas"), element("i")));
  byId("plots").replaceChildren(...plots);
  study.measures.forEach((measure, index) => {
    const canvas = plots[index].firstChild;
    const dots = drawPlot(canvas, measure.heading, numbersOf(index), axis, grouping);
    ringOutliers(canvas, dots, measure);
    plots[index].dots = dots;
    canvas.onclick = ({ offsetX, offsetY }) => {
      const distance = (dot) => Math.hypot(dot.x - offsetX, dot.y - offsetY);
      const [nearest] = dots.filter((dot) => distance(dot) < 12).sort((a, b) => distance(a) - distance(b));
      if (!nearest) return;
      choose(nearest.scan);
      showViewer();
    };
  });
  markDots(chosen);
}

function markDots(scan) {
  for (const plot of byId("plots").children) {
    const dot = plot.dots.find((each) => each.scan === scan);
    plot.lastChild.style = dot ? `left: ${dot.x}px; top: ${dot.y}px` : "display: none";
  }
}
