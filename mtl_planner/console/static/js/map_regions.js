// Regions on the map. Each shows its part in the mission by an icon and a pattern, and a colour.

import { $, h, icon } from './dom.js';
import { boundsOf, latLng, map, marker, paneAt, pictureLayer } from './map.js';
import { openPattern, pick } from './pattern_form.js';
import { keepOutRule } from './rule_list.js';
import { boxOf, centreOf, hasFlag, propertyOf } from './shapes.js';
import { isBusy, isWatching, set, shownExplanation, shownPreview, state, watch } from './store.js';

const ROLE_ICONS = { goal: 'flag', 'keep-out': 'ban', conflict: 'alert', unused: '' };
const pane = paneAt('regions', 410);
paneAt('labels', 450);

/** @typedef {{role: keyof typeof ROLE_ICONS, chosen: boolean, order: string}} Look */
/** What is on the map, and how it was drawn. @type {Map<Region, {key: string, layer: L.Layer}>} */
let drawn = new Map();

/** @param {Shape} shape @param {Site} site @param {string} className */
export function shapeLayer(shape, site, className) {
  const options = { ...pane, className, bubblingMouseEvents: state.tool !== 'select' };
  const box = boxOf(shape, site);
  if (shape.box) return L.rectangle(boundsOf(box), options);
  if (shape.polygon) return L.polygon(shape.polygon.map(latLng), options);
  if (shape.mask === undefined) {
    return L.circle(latLng(centreOf(box)), { ...options, radius: (box[2] - box[0]) / 2 });
  }
  const mask = site.masks[shape.mask];
  return mask ? pictureLayer(mask, { className: `mask ${className}` }) : L.layerGroup();
}

/** @param {Region} region @param {Site} site @param {Look} look */
function regionLayer(region, site, { role, chosen, order }) {
  const classes = `${role}${chosen ? ' chosen' : ''}`;
  const box = boxOf(region.shapes[0], site);
  const [limit, heading] = [propertyOf(region, 'speed_limit'), propertyOf(region, 'heading')];
  const oneWay = propertyOf(region, 'one_way');
  const label = h(
    'div',
    { class: `label ${classes}`, 'data-region': region.name },
    order ? h('b', {}, order) : ROLE_ICONS[role] && icon(ROLE_ICONS[role]),
    h('span', {}, region.name),
    limit !== undefined && h('small', {}, `≤ ${limit} m/s`),
    oneWay !== undefined && h('small', {}, 'one-way'),
    hasFlag(region, 'charger') && h('small', {}, 'charger'),
    hasFlag(region, 'whole_body') && h('small', {}, 'whole body'),
  );
  const layers = [
    ...region.shapes.map((shape) => shapeLayer(shape, site, `region ${classes}`)),
    marker([centreOf(box)[0], box[3]], label, {
      pane: 'labels',
      interactive: true,
      zIndexOffset: role === 'unused' && !chosen ? 0 : 10000,
    }),
  ];
  /** @param {Shape} shape @param {string} name @param {number} yaw */
  const addArrow = (shape, name, yaw) => {
    const look = { class: `facing ${name} ${classes}`, '--turn': `${-yaw}rad` };
    const arrow = h('div', look, icon(name));
    layers.push(marker(centreOf(boxOf(shape, site)), arrow, { pane: 'labels' }));
  };
  if (heading !== undefined) addArrow(region.shapes[0], 'send', heading);
  if (oneWay !== undefined) for (const shape of region.shapes) addArrow(shape, 'chevrons', oneWay);
  return L.featureGroup(layers).on('click', () => {
    if (state.tool !== 'select') return;
    if (openPattern()) pick(region.name);
    else set({ selected: region.id, tab: 'site', part: 'regions' });
  });
}

/** @returns {(region: Region) => Look} */
function looks() {
  const reading = isWatching() ? state.running : state.reading;
  // The running mission's keep-outs stay in sight while a job is composed.
  const keepOuts = [
    ...(reading?.keep_outs ?? []),
    ...((isBusy() && state.running?.keep_outs) || []),
  ];
  const goals = new Set([
    ...(reading?.goals ?? []),
    ...((isBusy() && state.running?.goals) || []),
  ]);
  const conflict = shownExplanation()?.regions ?? [];
  const timeline = isWatching() ? state.timeline : shownPreview()?.timeline;
  const now = isWatching() && isBusy() ? (state.status.elapsed ?? 0) : 0;
  const arrivals = (timeline?.visits ?? []).filter(
    ({ enter, leave }) => enter > 0 && (leave ?? Infinity) > now,
  );
  const picks = openPattern()?.picks ?? [];
  const order = [
    ...new Set(arrivals.map(({ region }) => region).filter((name) => goals.has(name))),
  ];
  return ({ id, name }) => {
    const isClosed = keepOuts.includes(name) || keepOutRule(name);
    const wanted = goals.has(name) ? 'goal' : isClosed ? 'keep-out' : 'unused';
    return {
      role: conflict.includes(name) ? 'conflict' : wanted,
      chosen: id === state.selected || picks.includes(name),
      order: String(order.indexOf(name) + 1 || ''),
    };
  };
}

watch(
  [
    'draft',
    'site',
    'selected',
    'pattern',
    'reading',
    'running',
    'preview',
    'serial',
    'status',
    'tab',
    'tool',
    'part',
    'check',
  ],
  () => {
    const { site } = state;
    if (!site) return;
    const [before, lookOf] = [drawn, looks()];
    let added = false;
    drawn = new Map();
    for (const region of state.draft.regions) {
      const look = lookOf(region);
      const key = JSON.stringify([look, state.tool === 'select', site.revision]);
      const old = before.get(region);
      if (old?.key === key) before.delete(region);
      else added = true;
      drawn.set(
        region,
        old?.key === key ? old : { key, layer: regionLayer(region, site, look).addTo(map) },
      );
    }
    for (const { layer } of before.values()) layer.remove();
    if (!added) return;
    smallOnTop(site);
    declutter();
  },
);

/** A region within another can then be clicked. @param {Site} site */
function smallOnTop(site) {
  const sized = [...drawn].map(([region, { layer }]) => {
    const [x0, y0, x1, y1] = boxOf(region.shapes[0], site);
    return { area: (x1 - x0) * (y1 - y0), group: /** @type {L.FeatureGroup} */ (layer) };
  });
  for (const { group } of sized.sort((a, b) => b.area - a.area)) group.bringToFront();
}

/** Labels that overlap give up their names, until they are pointed at or there is room again. */
function declutter() {
  const labels = [...$('map').querySelectorAll('.label')];
  for (const label of labels) label.classList.remove('crowded');
  const boxes = labels.map((label) => label.getBoundingClientRect());
  boxes.forEach((a, i) => {
    const overlaps = boxes.some(
      (b) =>
        b !== a && a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom,
    );
    labels[i].classList.toggle('crowded', overlaps);
  });
}
map.on('zoomend', () => requestAnimationFrame(declutter));
