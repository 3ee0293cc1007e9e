// SPDX-License-Identifier: MIT
// Where script runs, this replaces the plain page by a map that fills the window.

const image = JSON.parse(document.getElementById("image").textContent);
const template = document.getElementById("with-script");
document.body.replaceChildren(template.content);
document.body.className = "scripted";

const [map, sheet, overlay, readout, panel] = ["map", "sheet", "overlay", "readout", "fields"].map(
  (id) => document.getElementById(id),
);
const DRAG_PIXELS = 4; // a shorter move is a click
const SETTLE_MS = 120;
const WHEEL_PIXELS_PER_DOUBLING = 200;
const WHEEL_PIXELS_PER_LINE = 33;

// Pixel (x, y) of the image is in the middle of the window, magnified 2 ** zoom times.
const view = { x: image.width / 2, y: image.height / 2, zoom: -Infinity };
const switches = { ...image.switches };
const tiles = new Map(); // by address
let drawnOutlines = null; // the view that they were made for
let settling = 0;

const clamp = (value, low, high) => Math.max(low, Math.min(value, high));
const scale = () => 2 ** view.zoom;
// The window's corner in the magnified image. Whole pixels keep 100% sharp.
const left = () => Math.round(view.x * scale() - map.clientWidth / 2);
const top = () => Math.round(view.y * scale() - map.clientHeight / 2);
const pixelAt = (event) => ({
  x: (left() + event.clientX) / scale(),
  y: (top() + event.clientY) / scale(),
});

function fittingZoom() {
  const fit = Math.min(map.clientWidth / image.width, map.clientHeight / image.height);
  return clamp(Math.log2(fit), image.minZoom - 0.5, 0);
}

function place(element, box) {
  for (const side of ["left", "top", "width", "height"]) element.style[side] = `${box[side]}px`;
}

async function ask(address, query) {
  const response = await fetch(`${address}?${new URLSearchParams(query)}`);
  if (!response.ok) throw new Error(response.statusText);
  return response.json();
}

// Tiles

function addTile(address, layer, column, row) {
  const element = new Image();
  element.alt = "Unreadable tile";
  element.draggable = false;
  element.onload = element.onerror = drawTiles;
  element.src = `${image.tiles}/tile/${address}`;
  if (layer.isMasked) {
    const mask = `url("${image.tiles}/mask/${address}")`;
    element.style.maskImage = element.style.webkitMaskImage = mask;
  }
  sheet.append(element);
  tiles.set(address, { element, layer, column, row });
}

function tilesInView(shown) {
  const halvings = clamp(Math.floor(0.25 - view.zoom), 0, -image.minZoom);
  const layer = image.layers[halvings];
  const range = (start, length, step, count) => {
    const first = Math.floor(start / step);
    const end = Math.min(count, Math.ceil((start + length) / step));
    return Array.from({ length: Math.max(0, end - first) }, (_, index) => first + index);
  };
  const columns = range(shown.left, shown.width, layer.across * scale(), layer.columns);
  const rows = range(shown.top, shown.height, layer.down * scale(), layer.rows);
  return new Map(
    rows.flatMap((row) =>
      columns.map((column) => [`${halvings}/${column}/${row}`, [layer, column, row]]),
    ),
  );
}

// The sheet is the part of the image that is in the window. It cuts off the tiles' padding.
function drawTiles() {
  const shown = { left: Math.max(0, left()), top: Math.max(0, top()) };
  shown.width = Math.min(Math.round(image.width * scale()), left() + map.clientWidth) - shown.left;
  shown.height = Math.min(Math.round(image.height * scale()), top() + map.clientHeight) - shown.top;
  place(sheet, { ...shown, left: shown.left - left(), top: shown.top - top() });

  const wanted = tilesInView(shown);
  for (const [address, tile] of wanted) if (!tiles.has(address)) addTile(address, ...tile);
  const isWhole = [...wanted.keys()].every((address) => tiles.get(address).element.complete);
  for (const [address, { element, layer, column, row }] of tiles) {
    const edge = (index, step) => Math.round(index * step * scale());
    const [x, y] = [edge(column, layer.across), edge(row, layer.down)];
    const box = { left: x - shown.left, top: y - shown.top };
    box.width = edge(column + 1, layer.across) - x;
    box.height = edge(row + 1, layer.down) - y;
    const isInView =
      box.left < shown.width &&
      box.top < shown.height &&
      box.left + box.width > 0 &&
      box.top + box.height > 0;
    // Tiles of the last zoom stand in until all of this one have come.
    if (wanted.has(address) || (!isWhole && element.complete && isInView)) {
      place(element, box);
      element.style.zIndex = Number(wanted.has(address));
    } else {
      element.onload = element.onerror = null;
      element.removeAttribute("src"); // ends its request
      element.remove();
      tiles.delete(address);
    }
  }
  sheet.classList.toggle("pixels", view.zoom > 0 && !switches.smooth);
  sheet.ariaBusy = String(!isWhole);
}

// Regions

function svg(tag, attributes, text = "") {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return element;
}

function moveOutlines() {
  if (!drawnOutlines) return;
  const factor = scale() / drawnOutlines.scale;
  const [x, y] = [drawnOutlines.left * factor - left(), drawnOutlines.top * factor - top()];
  overlay.setAttribute("transform", `translate(${x} ${y}) scale(${factor})`);
}

async function loadOutlines() {
  const request = settling;
  const size = { width: map.clientWidth, height: map.clientHeight };
  const shown = { left: left(), top: top(), scale: scale(), ...size };
  const found = switches.regions ? await ask("outlines", shown) : { outlines: [], remark: "" };
  if (request !== settling) return;
  const paths = found.outlines.map(({ path, address, isArea }) =>
    svg("path", { d: path, "data-address": address, class: isArea ? "area" : "" }),
  );
  const labels = found.outlines
    .filter(({ label }) => label)
    .map(({ label, anchor }) => svg("text", { x: anchor[0], y: anchor[1] }, label));
  overlay.replaceChildren(...paths, ...labels);
  document.getElementById("remark").textContent = found.remark;
  drawnOutlines = shown;
  moveOutlines();
}

async function showFields(address) {
  panel.hidden = true;
  if (!address) return;
  const region = await ask(address, {});
  panel.replaceChildren();
  panel.createCaption().textContent = region.layer;
  for (const field of region.fields) {
    const row = panel.insertRow();
    for (const text of field) row.insertCell().textContent = text;
  }
  panel.hidden = false;
}

// The pointer. One request is under way at a time, for its latest place.

let pointed = null;
let isAsking = false;

async function showPixel(event) {
  const { x, y } = pixelAt(event);
  pointed = x >= 0 && y >= 0 && x < image.width && y < image.height ? { x, y } : null;
  if (isAsking) return;
  isAsking = true;
  for (let asked; asked !== pointed; ) {
    asked = pointed;
    const unread = () => ({ parts: ["The pixel cannot be read."] });
    readout.textContent = asked ? (await ask("pixel", asked).catch(unread)).parts.join(" · ") : "";
  }
  isAsking = false;
}

// Moving

function settle() {
  const numbers = { ...view, regions: Number(switches.regions), smooth: Number(switches.smooth) };
  const rounded = Object.entries(numbers).map(([name, value]) => [name, +value.toFixed(3)]);
  history.replaceState(null, "", `?${new URLSearchParams(rounded)}`);
  loadOutlines();
}

function move(to) {
  Object.assign(view, to);
  view.zoom = clamp(view.zoom, fittingZoom(), image.maxZoom);
  view.x = clamp(view.x, 0, image.width);
  view.y = clamp(view.y, 0, image.height);
  document.getElementById("scale").textContent = `${+(100 * scale()).toPrecision(4)}%`;
  for (const name in switches) document.getElementById(name).ariaPressed = String(switches[name]);
  drawTiles();
  moveOutlines();
  clearTimeout(settling);
  settling = setTimeout(settle, SETTLE_MS);
}

const pan = (right, down) => move({ x: view.x + right / scale(), y: view.y + down / scale() });

// The image's pixel `fixed` stays where it is on the screen.
function zoomBy(doublings, fixed = view) {
  const zoom = clamp(view.zoom + doublings, fittingZoom(), image.maxZoom);
  const ratio = 2 ** (view.zoom - zoom);
  move({ zoom, x: fixed.x + (view.x - fixed.x) * ratio, y: fixed.y + (view.y - fixed.y) * ratio });
}

let drag = null;

map.addEventListener("pointerdown", (event) => {
  if (event.button !== 0 || !event.isPrimary) return;
  drag = { last: event, distance: 0, address: event.target.dataset.address };
  map.setPointerCapture(event.pointerId);
});
map.addEventListener("pointermove", (event) => {
  if (!event.isPrimary) return;
  if (!drag) return showPixel(event);
  const [right, down] = [drag.last.clientX - event.clientX, drag.last.clientY - event.clientY];
  drag.distance += Math.hypot(right, down);
  drag.last = event;
  pan(right, down);
});
map.addEventListener("pointerup", (event) => {
  if (drag?.distance < DRAG_PIXELS) showFields(drag.address);
  drag = null;
  showPixel(event);
});
map.addEventListener("pointercancel", () => (drag = null));
map.addEventListener("dblclick", (event) => zoomBy(1, pixelAt(event)));
map.addEventListener(
  "wheel",
  (event) => {
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode ? WHEEL_PIXELS_PER_LINE : 1);
    zoomBy(-pixels / WHEEL_PIXELS_PER_DOUBLING, pixelAt(event));
  },
  { passive: false },
);

const buttons = {
  in: () => zoomBy(Math.floor(view.zoom + 1) - view.zoom),
  out: () => zoomBy(Math.ceil(view.zoom - 1) - view.zoom),
  fit: () => move({ x: image.width / 2, y: image.height / 2, zoom: -Infinity }),
};
for (const name in switches) {
  buttons[name] = () => {
    switches[name] = !switches[name];
    move({});
  };
}
for (const [id, action] of Object.entries(buttons)) document.getElementById(id).onclick = action;

const keys = {
  "+": buttons.in,
  "-": buttons.out,
  ArrowLeft: () => pan(-map.clientWidth / 4, 0),
  ArrowRight: () => pan(map.clientWidth / 4, 0),
  ArrowUp: () => pan(0, -map.clientHeight / 4),
  ArrowDown: () => pan(0, map.clientHeight / 4),
  Escape: () => showFields(null),
};
addEventListener("keydown", (event) => {
  if (!event.ctrlKey && !event.metaKey && !event.altKey) keys[event.key]?.();
});
addEventListener("resize", () => move({}));

const query = new URLSearchParams(location.search);
const given = Object.keys(view).filter((name) => query.has(name));
move(Object.fromEntries(given.map((name) => [name, Number(query.get(name)) || 0])));
