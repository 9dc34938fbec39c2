// Move, reshape and turn the selected region.

import { $, h, isTyping } from './dom.js';
import { amend, checkpoint, selectedRegion, withProperty } from './draft.js';
import { onDrag } from './gesture.js';
import { latLng, map, marker, pixelsPerMetre } from './map.js';
import { removeSelected } from './names.js';
import {
  boxOf,
  centreOf,
  direction,
  distance,
  handlesOf,
  moved,
  propertyOf,
  rounded,
} from './shapes.js';
import { state, watch } from './store.js';

const MOST_HANDLES = 400;
const LEVER = 46; // pixels from the centre to the heading's handle
/** @type {Record<string, Point>} */
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };

const layer = L.layerGroup().addTo(map);
/** What the region's shapes become when a handle is dragged to a point.
 * @type {WeakMap<Element, (to: Point) => Shape[]>} */
const effects = new WeakMap();

/** @param {Point} at @param {string} kind @param {(to: Point) => Shape[]} effect */
function addHandle(at, kind, effect) {
  const element = h('div', { class: `handle ${kind}` });
  effects.set(element, effect);
  marker(at, element, { interactive: true, zIndexOffset: 5000 }).addTo(layer);
}

function drawHandles() {
  layer.clearLayers();
  const region = selectedRegion();
  if (!region || !state.site) return;
  const { shapes } = region;
  const view = map.getBounds();
  shapes.forEach((shape, i) => {
    const handles = handlesOf(shape).filter(({ at }) => view.contains(latLng(at)));
    for (const { at, extra, to } of handles.slice(0, MOST_HANDLES)) {
      addHandle(at, extra ? 'extra' : '', (point) =>
        shapes.map((old, k) => (k === i ? to(point) : old)),
      );
    }
  });
  const heading = propertyOf(region, 'heading');
  if (heading === undefined) return;
  const [centre, reach] = [centreOf(boxOf(shapes[0], state.site)), LEVER / pixelsPerMetre()];
  /** @type {Point} */
  const tip = [centre[0] + reach * Math.cos(heading), centre[1] + reach * Math.sin(heading)];
  L.polyline([centre, tip].map(latLng), { className: 'lever', interactive: false }).addTo(layer);
  addHandle(tip, 'turn', (to) => withProperty(shapes, 'heading', rounded(direction(centre, to))));
}

watch(['draft', 'selected'], drawHandles);
map.on('moveend', drawHandles);

onDrag((from, target) => {
  const region = selectedRegion();
  if (!region || !(effects.has(target) || target.closest('.chosen'))) return null;
  const effect =
    effects.get(target) ??
    ((to) => region.shapes.map((shape) => moved(shape, [to[0] - from[0], to[1] - from[1]])));
  let begun = false;
  return {
    move(to) {
      if (!begun && distance(from, to) * pixelsPerMetre() < 4) return;
      if (!begun) checkpoint();
      begun = true;
      amend({ shapes: effect(to) });
    },
    end: (to) => begun && to && amend({ shapes: effect(to) }),
  };
});

/** @param {KeyboardEvent} event */
function onKey(event) {
  const [region, arrow] = [selectedRegion(), ARROWS[event.key]];
  if (!region || isTyping(event)) return;
  if (event.key === 'Delete' || event.key === 'Backspace') removeSelected();
  if (!arrow) return;
  event.preventDefault();
  event.stopPropagation(); // or the map would pan too
  const step = event.shiftKey ? 0.5 : 0.05;
  if (!event.repeat) checkpoint();
  amend({
    shapes: region.shapes.map((shape) => moved(shape, [arrow[0] * step, arrow[1] * step])),
  });
}

$('map').addEventListener('keydown', onKey);
$('region-list').addEventListener('keydown', onKey);
