// The study's data, and what every part of the page needs.
const byId = (id) => document.getElementById(id);
const study = JSON.parse(byId("study").textContent);
const scans = study.scans;
scans.forEach((scan, index) => (scan.index = index));
let chosen = null;

const naturalOrder = new Intl.Collator("en", { numeric: true }).compare;
const short = (value) => String(Number(value.toPrecision(4)));

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function swatch(name, colour) {
  return element("span", {}, element("i", { className: "swatch", style: `background: ${colour}` }), name);
}

// A scan's value in one of the user's columns.
function valueText(variable, scan) {
  const value = variable.values[scan.index];
  if (value === null) return "";
  return variable.levels.length ? variable.levels[value] : String(value);
}

// A context that counts in the page's pixels, and is sharp on any screen.
function sharpContext(canvas) {
  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const context = canvas.getContext("2d");
  context.scale(devicePixelRatio, devicePixelRatio);
  context.font = "12px system-ui, sans-serif";
  return { context, width, height };
}
