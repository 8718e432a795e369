// The slices. Outlines run between pixels and are one screen pixel wide, so they hide no edge.
const KEPT_GALLERIES = 8;
const [MOST_ZOOM, ZOOM_STEP] = [12, 1.4];
// In the order of their keys, which are the same whichever views a scan has.
const VIEWS = ["structures", "tissues", "mask", "lesions", "change", "thickness"];
const galleries = new Map();
const viewer = { gallery: null, view: "", place: 0.5, stripPlane: 0, zoom: 1, shifts: [] };

// Each file in report_files/ calls this.
function receiveGallery(gallery) {
  document.currentScript.gallery = gallery;
}

function fetchGallery(address) {
  const script = element("script", { src: address });
  return new Promise((resolve) => {
    script.onload = script.onerror = () => {
      script.remove();
      resolve(script.gallery);
    };
    document.head.append(script);
  });
}

async function picture(address) {
  const image = element("img", { src: address });
  await new Promise((resolve) => (image.onload = image.onerror = resolve));
  return image;
}

function numbersIn(image) {
  const { width, height } = image;
  const context = element("canvas", { width, height }).getContext("2d", { willReadFrequently: true });
  context.drawImage(image, 0, 0);
  const colours = context.getImageData(0, 0, width, height).data;
  return new Uint8Array(width * height).map((_, pixel) => colours[4 * pixel]);
}

async function decodeSlice(slice) {
  const addresses = [slice.grey, slice.labels, slice.flair, slice.size, slice.thickness];
  const [grey, labels, flair, size, thickness] = await Promise.all(addresses.map((address) => address && picture(address)));
  const { width, height } = labels;
  const decoded = { grey, flair, thickness, numbers: numbersIn(labels), sizes: size && numbersIn(size) };
  return { ...decoded, width, height, caption: slice.caption ?? "", paths: {} };
}

async function decodeGallery(source) {
  const gallery = typeof source === "string" ? await fetchGallery(source) : source;
  if (!gallery) return null;
  const decodePlane = async (plane) => ({ ...plane, slices: await Promise.all(plane.slices.map(decodeSlice)) });
  return { ...gallery, planes: await Promise.all(gallery.planes.map(decodePlane)) };
}

function galleryOf(scan) {
  if (!galleries.has(scan)) galleries.set(scan, decodeGallery(scan.gallery));
  if (galleries.size > KEPT_GALLERIES) galleries.delete(galleries.keys().next().value);
  return galleries.get(scan);
}

// For each group of the view, its edge and its area.
function trace(slice, groups) {
  const { numbers, width, height } = slice;
  const ranks = new Uint16Array(256);
  groups.forEach((group, index) => group.numbers.forEach((number) => (ranks[number] = index + 1)));
  const paths = groups.map(() => ({ edge: new Path2D(), area: new Path2D() }));
  const rank = (x, y) => ranks[numbers[y * width + x]];
  const line = (one, other, x, y, toX, toY) => {
    if (one === other) return;
    const isMaskEdge = Math.min(one, other) === 0 && groups[0].name === "mask";
    const { edge } = paths[isMaskEdge ? 0 : Math.max(one, other) - 1];
    edge.moveTo(x, y);
    edge.lineTo(toX, toY);
  };
  for (let y = 0; y < height; y++) {
    for (let x = 0, start = 0; x < width; x++) {
      if (x) line(rank(x - 1, y), rank(x, y), x, y, x, y + 1);
      if (y) line(rank(x, y - 1), rank(x, y), x, y, x + 1, y);
      if (x + 1 < width && rank(x + 1, y) === rank(x, y)) continue;
      paths[rank(x, y) - 1]?.area.rect(start, y, x + 1 - start, 1);
      start = x + 1;
    }
  }
  return paths;
}

function currentView() {
  const names = viewer.gallery.views.map((view) => view.name);
  return viewer.gallery.views[Math.max(names.indexOf(viewer.view), 0)];
}

function paint(canvas, slice, zoom = 1, shift = [0, 0], opacity = 0.85) {
  const { context, width, height } = sharpContext(canvas);
  const { name, groups } = currentView();
  const scale = zoom * Math.min(width / slice.width, height / slice.height);
  context.save();
  context.translate(width / 2 + zoom * shift[0], height / 2 + zoom * shift[1]);
  context.scale(scale, scale);
  context.translate(-slice.width / 2, -slice.height / 2);
  context.drawImage((name === "lesions" && slice.flair) || slice.grey, 0, 0);
  if (byId("overlay").checked) {
    if (name === "change" && slice.change) context.drawImage(slice.change, 0, 0);
    if (name === "thickness") context.drawImage(slice.thickness, 0, 0);
    context.lineWidth = 1 / scale;
    slice.paths[name] ??= trace(slice, groups);
    slice.paths[name].forEach(({ edge, area }, index) => {
      context.fillStyle = context.strokeStyle = groups[index].colour;
      context.globalAlpha = 0.3;
      if (byId("fill").checked) context.fill(area);
      context.globalAlpha = opacity;
      context.stroke(edge);
    });
  }
  context.restore();
  return { context, width, height };
}

const sliceIndex = (plane) => Math.round(viewer.place * (plane.slices.length - 1));

function paintPlanes() {
  viewer.gallery?.planes.forEach((plane, index) => {
    const slice = plane.slices[sliceIndex(plane)];
    const { context, width, height } = paint(byId("planes").children[index], slice, viewer.zoom, viewer.shifts[index]);
    const onFlair = currentView().name === "lesions" && slice.flair;
    context.fillStyle = "#ddd";
    context.fillText(`${plane.name} ${slice.caption} ${onFlair ? "FLAIR" : ""}`, 4, 14);
    context.fillText(plane.left, 4, height / 2);
    context.fillText(plane.right, width - 12, height / 2);
  });
}

function paintAll() {
  if (!viewer.gallery) return;
  paintPlanes();
  const plane = viewer.gallery.planes[viewer.stripPlane] ?? viewer.gallery.planes[0];
  const slices = plane.slices.length > 1 ? plane.slices : [];
  const onClick = (index) => () => setViewer({ place: index / (slices.length - 1) });
  byId("strip").replaceChildren(...slices.map((_, index) => element("canvas", { onclick: onClick(index) })));
  slices.forEach((slice, index) => paint(byId("strip").children[index], slice, 1, [0, 0], 0.55));
  byId("strip").children[sliceIndex(plane)]?.classList.add("chosen");

  const { name: shown, groups } = currentView();
  const buttons = viewer.gallery.views.map(({ name }) => {
    const properties = { ariaPressed: String(name === shown), onclick: () => chooseView(name) };
    return element("button", properties, `${name} `, VIEWS.includes(name) ? element("kbd", {}, VIEWS.indexOf(name) + 1) : "");
  });
  byId("views").replaceChildren(...buttons);
  byId("legend").replaceChildren(...groups.filter((g) => g.name).slice(0, 20).map((g) => swatch(g.name, g.colour)));
}

function setViewer(change) {
  Object.assign(viewer, change);
  paintAll();
}

function chooseView(name) {
  if (viewer.gallery?.views.some((view) => view.name === name)) setViewer({ view: name });
}

function showViewer() {
  scrollTo(0, 0);
}

function stepSlice(step) {
  const last = (viewer.gallery?.planes[0].slices.length ?? 1) - 1;
  if (last) setViewer({ place: Math.min(Math.max(Math.round(viewer.place * last) + step, 0), last) / last });
}

function zoomBy(factor) {
  viewer.zoom = Math.min(Math.max(viewer.zoom * factor, 1), MOST_ZOOM);
  if (viewer.zoom === 1) viewer.shifts = [];
  paintPlanes();
}

function planeCanvas(index) {
  const canvas = element("canvas", { className: "plane", title: "Double-click to zoom" });
  const move = (x, y) => {
    const [oldX, oldY] = viewer.shifts[index] ?? [0, 0];
    viewer.shifts[index] = [oldX + x / viewer.zoom, oldY + y / viewer.zoom];
  };
  canvas.onpointerdown = () => setViewer({ stripPlane: index });
  canvas.onpointermove = (event) => {
    if (!event.buttons || viewer.zoom === 1) return;
    move(event.movementX, event.movementY);
    paintPlanes();
  };
  canvas.ondblclick = (event) => {
    move(canvas.clientWidth / 2 - event.offsetX, canvas.clientHeight / 2 - event.offsetY);
    zoomBy(2);
  };
  // A plain wheel scrolls the page. Pinching counts as Ctrl and the wheel.
  canvas.onwheel = (event) => {
    if (!event.ctrlKey) return;
    event.preventDefault();
    zoomBy(ZOOM_STEP ** (-event.deltaY / 100));
  };
  return canvas;
}

function whyNoPictures(scan) {
  if (!scan) return "No scan fits the search and the filters.";
  if (scan.state === "failed") return "There are no pictures, as this scan was not segmented.";
  return (
    "The pictures are missing. They are in the folder report_files/, which must be next to this page. " +
    "For a report that can be sent alone, run mrseg batch again with --one-file."
  );
}

async function showGallery(scan) {
  const gallery = scan && (await galleryOf(scan));
  await addChange(scan, gallery);
  if (scan !== chosen) return;
  viewer.gallery = gallery;
  byId("missing").hidden = Boolean(gallery);
  byId("planes").hidden = !gallery;
  byId("missing").textContent = gallery ? "" : whyNoPictures(scan);
  for (const id of ["strip", "views", "legend"]) byId(id).replaceChildren();
  byId("planes").replaceChildren(...(gallery?.planes ?? []).map((_, index) => planeCanvas(index)));
  showHistogram(gallery ?? {});
  paintAll();
  byId("viewer").dataset.shown = scan?.name ?? "";
}
