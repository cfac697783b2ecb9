"use strict";
// Positions are in Web Mercator, with the world as the unit square. `view.scale` is pixels per world.

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const canvas = byId("map");
const pen = canvas.getContext("2d");
const view = { x: 0, y: 0, scale: 1 };

// OpenStreetMap's own servers refuse pages that are opened from a file, so both layers are Esri's.
const TILE_SERVER = "https://server.arcgisonline.com/ArcGIS/rest/services";
const BACKGROUNDS = {
  road: { service: "World_Street_Map", credit: "Tiles © Esri, HERE, Garmin, USGS and the GIS user community" },
  satellite: { service: "World_Imagery", credit: "Imagery © Esri, Maxar, Earthstar Geographics and the GIS user community" },
};
const TILE_PIXELS = 256;
const DEEPEST_ZOOM = 17;
const KEPT_TILES = 600;
const tiles = new Map();

function load(url) {
  const image = new Image();
  image.onload = image.onerror = redraw;
  image.src = url;
  return image;
}

const loaded = (image) => image.complete && image.naturalWidth > 0;

function toScreen(x, y) {
  return [(x - view.x) * view.scale + canvas.clientWidth / 2, (y - view.y) * view.scale + canvas.clientHeight / 2];
}

function toWorld(x, y) {
  return [view.x + (x - canvas.clientWidth / 2) / view.scale, view.y + (y - canvas.clientHeight / 2) / view.scale];
}

function drawImage(image, [west, north, east, south]) {
  if (!loaded(image)) return;
  const [left, top] = toScreen(west, north).map(Math.round);
  const [right, bottom] = toScreen(east, south).map(Math.round);
  pen.drawImage(image, left, top, right - left, bottom - top);
}

// Returns whether any tile in view failed to load.
function drawTiles(service) {
  const zoom = Math.max(0, Math.min(DEEPEST_ZOOM, Math.round(Math.log2(view.scale / TILE_PIXELS))));
  const count = 2 ** zoom;
  const [west, north] = toWorld(0, 0);
  const [east, south] = toWorld(canvas.clientWidth, canvas.clientHeight);
  let failed = false;
  if (tiles.size > KEPT_TILES) tiles.clear();
  for (let y = Math.max(0, Math.floor(north * count)); y < Math.min(1, south) * count; y++) {
    for (let x = Math.floor(west * count); x < east * count; x++) {
      const url = `${TILE_SERVER}/${service}/MapServer/tile/${zoom}/${y}/${((x % count) + count) % count}`;
      if (!tiles.has(url)) tiles.set(url, load(url));
      const image = tiles.get(url);
      drawImage(image, [x, y, x + 1, y + 1].map((edge) => edge / count));
      failed ||= image.complete && !loaded(image);
    }
  }
  return failed;
}

function outlined(colour, width, paint) {
  pen.strokeStyle = colour;
  pen.lineWidth = width;
  paint();
}

function drawRingsAndSite() {
  pen.font = "12px system-ui, sans-serif";
  pen.textAlign = "center";
  pen.lineJoin = "round";
  for (const [label, points] of data.rings) {
    pen.beginPath();
    for (const point of points) pen.lineTo(...toScreen(...point));
    outlined("#ffffff90", 2.5, () => pen.stroke());
    outlined("#333333", 0.8, () => pen.stroke());
    const place = toScreen(...points[0]);
    outlined("white", 4, () => pen.strokeText(label, ...place));
    pen.fillStyle = "#222222";
    pen.fillText(label, ...place);
  }
  const [x, y] = toScreen(...data.site);
  pen.beginPath();
  for (const [right, down] of [[0, -7], [6, 4], [-6, 4]]) pen.lineTo(x + right, y + down);
  pen.closePath();
  pen.fillStyle = "yellow";
  pen.fill();
  outlined("black", 1, () => pen.stroke());
}

function draw() {
  const ratio = window.devicePixelRatio;
  canvas.width = canvas.clientWidth * ratio;
  canvas.height = canvas.clientHeight * ratio;
  pen.scale(ratio, ratio);
  drawImage(data.relief.image, data.relief.box);
  const background = BACKGROUNDS[byId("background").value];
  byId("offline").hidden = !(background && drawTiles(background.service));
  byId("credit").textContent = background ? background.credit : "Relief from the elevation data";
  const layer = data.layers[byId("layer").selectedIndex];
  // Enlarged, the gates keep their edges; reduced, smoothing keeps the smallest echoes in sight.
  pen.imageSmoothingEnabled = (layer.box[2] - layer.box[0]) * view.scale < layer.image.naturalWidth;
  pen.imageSmoothingQuality = "high";
  pen.globalAlpha = Number(byId("opacity").value);
  drawImage(layer.image, layer.box);
  pen.globalAlpha = 1;
  drawRingsAndSite();
}

let frame = 0;
function redraw() {
  cancelAnimationFrame(frame);
  frame = requestAnimationFrame(draw);
}

function fit() {
  const [west, north, east, south] = data.relief.box;
  view.x = (west + east) / 2;
  view.y = (north + south) / 2;
  view.scale = 0.96 * Math.min(canvas.clientWidth / (east - west), canvas.clientHeight / (south - north));
  redraw();
}

function pan(right, down) {
  view.x -= right / view.scale;
  view.y -= down / view.scale;
  redraw();
}

function zoom(factor, x = canvas.clientWidth / 2, y = canvas.clientHeight / 2) {
  const fixed = toWorld(x, y);
  view.scale = Math.max(4 * TILE_PIXELS, Math.min(view.scale * factor, TILE_PIXELS * 2 ** 20));
  const [movedX, movedY] = toScreen(...fixed);
  pan(x - movedX, y - movedY);
}

function showPosition(event) {
  const [x, y] = toWorld(event.clientX, event.clientY);
  const latitude = (Math.atan(Math.sinh(Math.PI * (1 - 2 * y))) * 180) / Math.PI;
  const longitude = (x - Math.floor(x)) * 360 - 180;
  byId("position").textContent = `${latitude.toFixed(5)}°, ${longitude.toFixed(5)}° ·`;
}

function showLegend() {
  byId("legend").replaceChildren();
  for (const [label, colour] of data.layers[byId("layer").selectedIndex].legend) {
    const row = byId("legend").appendChild(document.createElement("div"));
    row.appendChild(document.createElement("i")).style.background = colour;
    row.append(label);
  }
}

let grip = null;
canvas.onpointerdown = (event) => {
  grip = event;
  canvas.setPointerCapture(event.pointerId);
};
canvas.onpointermove = (event) => {
  if (grip?.pointerId === event.pointerId) {
    pan(event.clientX - grip.clientX, event.clientY - grip.clientY);
    grip = event;
  }
  showPosition(event);
};
canvas.onpointerup = canvas.onpointercancel = () => (grip = null);
canvas.ondblclick = (event) => zoom(2, event.clientX, event.clientY);
canvas.onwheel = (event) => {
  event.preventDefault();
  zoom(2 ** (-event.deltaY / (event.deltaMode ? 9 : 300)), event.clientX, event.clientY);
};
canvas.onkeydown = (event) => {
  const move = { ArrowLeft: [80, 0], ArrowRight: [-80, 0], ArrowUp: [0, 80], ArrowDown: [0, -80] }[event.key];
  if (move) pan(...move);
};
byId("in").onclick = () => zoom(2);
byId("out").onclick = () => zoom(0.5);
byId("fit").onclick = fit;
byId("panel").oninput = window.onresize = redraw;
window.ononline = () => {
  tiles.clear();
  redraw();
};

document.title = `${data.name}: ground echoes`;
byId("name").textContent = data.name;
byId("summary").textContent = data.summary;
for (const picture of [data.relief, ...data.layers]) picture.image = load(picture.url);
for (const layer of data.layers) byId("layer").add(new Option(layer.label));
byId("layer").onchange = showLegend;
showLegend();
fit();
