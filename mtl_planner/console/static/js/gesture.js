// Drags on the map. One that nobody claims pans it.

import { $ } from './dom.js';
import { map } from './map.js';
import { rounded } from './shapes.js';

/** @typedef {{move: (to: Point) => void, end: (to: Point | null) => void}} Drag */
/** @type {((from: Point, target: Element) => Drag | null)[]} */
const claimants = [];
/** @type {Drag | null} */
let drag = null;
let dragged = false;

/** Offer each drag to `claim`. One that is broken off ends at null.
 * @param {(from: Point, target: Element) => Drag | null} claim */
export const onDrag = (claim) => claimants.push(claim);

/** @param {L.LatLng} place @returns {Point} */
export const snapped = ({ lng, lat }) => [rounded(lng), rounded(lat)];

/** @param {PointerEvent} event */
const placeOf = (event) => snapped(map.mouseEventToLatLng(event));

/** @param {Point | null} to */
function end(to) {
  drag?.end(to);
  drag = null;
  map.dragging.enable();
}

/** @param {PointerEvent} event */
function begin(event) {
  if (!event.isPrimary || event.button) return end(null); // a second finger zooms
  const target = /** @type {Element} */ (event.target);
  for (const claim of claimants) drag ??= claim(placeOf(event), target);
  dragged = Boolean(drag);
  if (!drag) return;
  map.dragging.disable();
  $('map').setPointerCapture(event.pointerId);
}

$('map').addEventListener('pointerdown', begin, true);
$('map').addEventListener('pointermove', (event) => drag?.move(placeOf(event)));
$('map').addEventListener('pointerup', (event) => end(placeOf(event)));
$('map').addEventListener('pointercancel', () => end(null));
$('map').addEventListener('dragstart', (event) => event.preventDefault());
// The click that follows a claimed drag is part of it.
$('map').addEventListener('click', (event) => dragged && event.stopImmediatePropagation(), true);
$('map').addEventListener('touchend', (event) => dragged && event.preventDefault());
