// Draw new regions, place the robot and drop pallets: by mouse, by finger or by keyboard.

import { $, $input, button, fill, h, isTyping } from './dom.js';
import { canRedo, canUndo, edit, redo, undo } from './draft.js';
import { onDrag, snapped } from './gesture.js';
import { command } from './link.js';
import { boundsOf, latLng, map, marker, pixelsPerMetre, pointOf } from './map.js';
import { shapeLayer } from './map_regions.js';
import { addRegion } from './names.js';
import { openPattern } from './pattern_form.js';
import { boxAround, direction, distance, rounded } from './shapes.js';
import { set, state, watch } from './store.js';

const TAP = 8; // pixels; a shorter drag is a tap
const PALLET = 0.6; // metres

/** @type {Record<string, string>} */
const HINTS = {
  box: 'Drag from corner to corner, or click for a box of 1 m.',
  circle: 'Drag from the centre, or click for a circle of 1 m.',
  polygon: 'Click each corner, and then the first one again.',
  point: 'Click a spot. Drag to give it a heading.',
  robot: 'Click where the robot starts. Drag to turn it.',
  pallet: 'Click to drop a pallet that the map does not show, or to take one away.',
};

const sketch = L.layerGroup().addTo(map);

/** @param {Point} a @param {Point} b */
const isTap = (a, b) => distance(a, b) * pixelsPerMetre() < TAP;

/** The shape that the present tool makes of a drag. @param {Point} a @param {Point} b @returns {Shape} */
function shapeOf(a, b) {
  if (state.tool === 'circle')
    return { circle: [...a, isTap(a, b) ? 0.5 : rounded(distance(a, b))] };
  if (state.tool === 'box') return { box: isTap(a, b) ? squareAt(a, 1) : boxAround([a, b]) };
  return isTap(a, b) ? { point: a } : { point: a, heading: rounded(direction(a, b)) };
}

/** @param {Point} centre @param {number} side @returns {Box} */
function squareAt([x, y], side) {
  const half = side / 2;
  return [rounded(x - half), rounded(y - half), rounded(x + half), rounded(y + half)];
}

/** @param {Point} from @param {Point} to */
async function use(from, to) {
  if (state.tool === 'polygon') return addCorner(to);
  if (state.tool === 'pallet') return togglePallet(to);
  if (state.tool !== 'robot') return finish(shapeOf(from, to));
  /** @type {Pose} */
  const start = [...from, shapeOf(from, to).heading ?? 0];
  set({ tool: 'select' });
  if (await command('place', { pose: start })) edit({ start });
}

/** @param {Shape} shape */
function finish(shape) {
  addRegion(shape);
  requestAnimationFrame(() => {
    $input('region-name')?.focus();
    $input('region-name')?.select();
  });
}

/** @param {Point} point */
function addCorner(point) {
  const { corners } = state;
  const repeats =
    corners.length > 0 &&
    [corners[0], corners[corners.length - 1]].some(
      (corner) => distance(corner, point) * pixelsPerMetre() < 2 * TAP,
    );
  if (repeats && corners.length >= 3) return finish({ polygon: corners });
  if (!repeats) set({ corners: [...corners, point] });
}

/** @param {Point[]} next */
function drawCorners(next) {
  const { corners } = state;
  sketch.clearLayers();
  const points = [...corners, ...next].map(latLng);
  L.polygon(points, { className: 'region sketch', interactive: false }).addTo(sketch);
  for (const corner of corners) marker(corner, h('div', { class: 'handle' })).addTo(sketch);
}

/** @param {Point} point */
function togglePallet(point) {
  const all = state.scene?.pallets ?? [];
  const others = all.filter((box) => !boundsOf(box).contains(latLng(point)));
  command('pallets', {
    boxes: others.length < all.length ? others : [...all, squareAt(point, PALLET)],
  });
  set({ tool: 'select' });
}

/** Tools that are used by a click leave dragging to the map. */
const isClickTool = () => state.tool === 'polygon' || state.tool === 'pallet';

onDrag((from) => {
  if (state.tool === 'select' || isClickTool()) return null;
  return {
    move(to) {
      sketch.clearLayers();
      const shape = shapeOf(from, to);
      if (state.site) shapeLayer(shape, state.site, 'region sketch').addTo(sketch);
      if (shape.point)
        L.polyline([from, to].map(latLng), { className: 'region sketch' }).addTo(sketch);
    },
    end(to) {
      sketch.clearLayers();
      if (to) use(from, to);
    },
  };
});

map.on('click', ({ latlng }) => {
  if (isClickTool()) use(snapped(latlng), snapped(latlng));
  else set({ selected: null });
});
map.on('mousemove', ({ latlng }) => state.corners.length && drawCorners([pointOf(latlng)]));
$('map').addEventListener('keydown', ({ key }) => {
  if (key === 'Enter' && state.tool !== 'select')
    use(snapped(map.getCenter()), snapped(map.getCenter()));
});

const toolButtons = /** @type {HTMLElement[]} */ ([...document.querySelectorAll('[data-tool]')]);
for (const control of toolButtons) {
  control.addEventListener('click', ({ detail }) => {
    const tool = control.dataset.tool;
    set({ tool: tool === state.tool ? 'select' : tool, selected: null });
    if (detail === 0) $('map').focus(); // by keyboard
  });
}

function showHint() {
  const { corners } = state;
  const done =
    corners.length >= 3 && button({ click: () => finish({ polygon: corners }) }, 'Finish');
  const waiting = state.link === 'open' && !state.map && 'Waiting for a map.';
  const text = HINTS[state.tool] || (openPattern() && 'Click regions to choose them.') || waiting;
  $('hint').hidden = !text;
  $('hint').classList.toggle('minor', state.tool === 'select' && !waiting);
  fill($('hint'), text, done);
}

watch(['tool'], () => {
  if (state.tool !== 'polygon') set({ corners: [] });
  $('map').dataset.using = state.tool;
  for (const each of toolButtons)
    each.setAttribute('aria-pressed', String(each.dataset.tool === state.tool));
});
watch(['corners'], () => drawCorners([]));
watch(['tool', 'corners', 'pattern', 'tab', 'part', 'map', 'link'], showHint);

watch(['draft'], () => {
  $input('undo').disabled = !canUndo();
  $input('redo').disabled = !canRedo();
});
$('undo').addEventListener('click', undo);
$('redo').addEventListener('click', redo);

addEventListener(
  'keydown',
  (event) => {
    if (event.key === 'Escape' && !event.defaultPrevented && !isTyping(event))
      set({ tool: 'select', selected: null });
    if (!(event.ctrlKey || event.metaKey) || isTyping(event)) return;
    const action = { z: event.shiftKey ? redo : undo, y: redo }[event.key.toLowerCase()];
    if (action) event.preventDefault();
    action?.();
  },
  true,
);
