// The scan's histogram, with the fitted Gaussians or the thresholds.
function drawShape(parent, tag, attributes, text = "") {
  const shape = document.createElementNS(byId("histogram").namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) shape.setAttribute(name, value);
  shape.textContent = text;
  return parent.appendChild(shape);
}

function showHistogram({ histogram, thresholds, views }) {
  const svg = byId("histogram");
  svg.replaceChildren();
  if (!histogram) return;
  const { counts, fitted = {}, range: [low, high] } = histogram;
  // One spike, such as a blank background, must not flatten the rest.
  const top = 1.1 * [...counts].sort((a, b) => b - a)[1] || 1;
  const line = (values) =>
    values.map((v, i) => `${(360 * (i + 0.5)) / values.length},${150 - Math.min((125 * v) / top, 130)}`).join(" ");
  drawShape(svg, "polygon", { points: `0,150 ${line(counts)} 360,150`, fill: "#4a4f57" });
  const colours = Object.fromEntries(views.flatMap((view) => view.groups).map((g) => [g.name, g.colour]));
  const curves = Object.entries(fitted);
  for (const [name, values] of curves) {
    const style = { stroke: colours[name] ?? "#bbb", "stroke-dasharray": colours[name] ? "" : "3 3" };
    const curve = drawShape(svg, "polyline", { points: line(values), fill: "none", "stroke-width": 2, ...style });
    drawShape(curve, "title", {}, name);
  }
  if (curves.length) {
    const total = counts.map((_, i) => curves.reduce((sum, [, values]) => sum + values[i], 0));
    drawShape(svg, "polyline", { points: line(total), fill: "none", stroke: "white" });
  }
  for (const threshold of thresholds ?? []) {
    const x = (360 * (threshold - low)) / (high - low);
    drawShape(svg, "line", { x1: x, x2: x, y1: 20, y2: 150, stroke: "#ff5555" });
  }
  drawShape(svg, "text", { y: 14 }, curves.length ? "Intensities, and the fitted classes" : "Thresholds");
  drawShape(svg, "text", { y: 166 }, short(low));
  drawShape(svg, "text", { x: 360, y: 166, "text-anchor": "end" }, short(high));
}
