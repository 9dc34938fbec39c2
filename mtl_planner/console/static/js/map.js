// The Leaflet map, in metres, and the occupancy grid on it.

import { $, svg } from './dom.js';
import { pictureBox } from './shapes.js';
import { state, watch } from './store.js';

const calm = matchMedia('(prefers-reduced-motion: reduce)').matches;

export const map = L.map('map', {
  crs: L.CRS.Simple, // at zoom z, a metre is 2^z pixels
  center: [0, 0],
  zoom: 5,
  minZoom: -3,
  maxZoom: 10,
  zoomSnap: 0,
  zoomDelta: 0.5,
  wheelPxPerZoomLevel: 50,
  zoomAnimation: !calm,
  inertia: !calm,
  zoomControl: false,
  attributionControl: false,
  doubleClickZoom: false,
  boxZoom: false,
});
L.control.scale({ imperial: false }).addTo(map);

/** @param {number[]} point */
export const latLng = ([x, y]) => L.latLng(y, x);
/** @param {L.LatLng} place @returns {Point} */
export const pointOf = ({ lng, lat }) => [lng, lat];
/** @param {Box} box */
export const boundsOf = ([x0, y0, x1, y1]) => L.latLngBounds([y0, x0], [y1, x1]);
export const pixelsPerMetre = () => 2 ** map.getZoom();

/** A layer of its own for what changes at its own rate, so that the rest is not painted again.
 * @param {string} name @param {number} zIndex */
export function paneAt(name, zIndex) {
  map.createPane(name).style.zIndex = String(zIndex);
  return { pane: name, renderer: L.svg({ pane: name, padding: 0.5 }) };
}

/** An element that keeps its size at any zoom.
 * @param {number[]} point @param {HTMLElement} element @param {L.MarkerOptions} options */
export function marker(point, element, options = {}) {
  const icon = L.divIcon({ html: element, className: 'anchor', iconSize: [0, 0] });
  return L.marker(latLng(point), { icon, interactive: false, keyboard: false, ...options });
}

/** A picture in its place. It goes in an SVG, since its origin may be turned.
 * @param {Picture} picture @param {L.ImageOverlayOptions} options */
export function pictureLayer(picture, options) {
  const { url, origin, size } = picture;
  const box = pictureBox(picture);
  const frame = svg('svg', {
    viewBox: `${box[0]} ${-box[3]} ${box[2] - box[0]} ${box[3] - box[1]}`,
  });
  const turn = `rotate(${(origin[2] * 180) / Math.PI})`;
  const transform = `scale(1 -1) translate(${origin[0]} ${origin[1]}) ${turn}`;
  frame.append(svg('image', { href: url, width: size[0], height: size[1], transform }));
  return L.svgOverlay(frame, boundsOf(box), options);
}

let [fitted, following] = [true, false];

function fit() {
  if (!state.map) return;
  // Clear of the toolbars, whichever way they lie.
  /** @param {HTMLElement} bar */
  const isColumn = (bar) => bar.offsetHeight > bar.offsetWidth;
  const [tools, view] = [$('tools'), $('view')];
  const rows = [tools, $('simulation'), view].filter((bar) => !isColumn(bar));
  const top = $('map').getBoundingClientRect().top;
  const below = Math.max(top, ...rows.map((bar) => bar.getBoundingClientRect().bottom)) - top;
  const isRoomy = isColumn(tools);
  const padding = {
    paddingTopLeft: isRoomy ? L.point(tools.offsetWidth + 24, below + 16) : L.point(6, below + 4),
    paddingBottomRight: isRoomy
      ? L.point(isColumn(view) ? view.offsetWidth + 24 : 16, 44)
      : L.point(6, 6),
  };
  map.fitBounds(boundsOf(pictureBox(state.map)), { ...padding, animate: false });
  fitted = true;
}

/** @param {boolean} on */
function follow(on) {
  following = on;
  $('follow').setAttribute('aria-pressed', String(on));
}

const floor = L.layerGroup().addTo(map);
watch(['map'], () => {
  floor.clearLayers();
  if (state.map) pictureLayer(state.map, { pane: 'tilePane', className: 'floor' }).addTo(floor);
  if (fitted) fit();
});

watch(['motion'], () => {
  const pose = state.motion?.pose;
  if (!following || !pose || map.getBounds().pad(-0.3).contains(latLng(pose))) return;
  map.panTo(latLng(pose));
});

map.on('movestart', () => {
  fitted = false;
});
map.on('dragstart', () => follow(false));
map.on('zoomend', () => {
  // Smoothing keeps thin walls visible from afar, and would blur them from near.
  $('map').classList.toggle('near', pixelsPerMetre() * (state.map?.resolution ?? 0) >= 2);
  $('map').style.setProperty('--metre', `${pixelsPerMetre()}px`);
});
map.on('mousemove', ({ latlng }) => {
  $('pointer').textContent = `x ${latlng.lng.toFixed(2)}  y ${latlng.lat.toFixed(2)}`;
});

new ResizeObserver(() => {
  const wasFitted = fitted;
  map.invalidateSize();
  if (wasFitted) fit();
}).observe($('map'));
new ResizeObserver(() => fitted && fit()).observe($('toolbars'));

follow(false);
$('zoom-in').addEventListener('click', () => map.zoomIn());
$('zoom-out').addEventListener('click', () => map.zoomOut());
$('follow').addEventListener('click', () => follow(!following));
$('fit').addEventListener('click', () => {
  follow(false);
  fit();
});
