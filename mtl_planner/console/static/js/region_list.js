// The list of regions.

import { $, button, fill, h, icon } from './dom.js';
import { changedEntries } from './draft.js';
import { latLng, map } from './map.js';
import { keepOutRule } from './rule_list.js';
import { boxOf, centreOf, inDegrees, hasFlag, kindOf, propertyOf } from './shapes.js';
import { set, state, watch } from './store.js';

const ICONS = { box: 'box', circle: 'circle', polygon: 'polygon', point: 'pin', mask: 'fit' };

/** @param {Region} region */
function select(region) {
  if (state.site) map.panInside(latLng(centreOf(boxOf(region.shapes[0], state.site))));
  set({ selected: region.id, tool: 'select' });
}

/** @param {Region} region @param {boolean} unsaved */
function row(region, unsaved) {
  const { id, name, shapes } = region;
  const [limit, heading] = [propertyOf(region, 'speed_limit'), propertyOf(region, 'heading')];
  const oneWay = propertyOf(region, 'one_way');
  const facts = [
    keepOutRule(name) && 'keep-out',
    heading !== undefined && `faces ${inDegrees(heading)}°`,
    oneWay !== undefined && `one-way ${inDegrees(oneWay)}°`,
    limit !== undefined && `≤ ${limit} m/s`,
    hasFlag(region, 'charger') && 'charger',
    hasFlag(region, 'whole_body') && 'whole body',
    region.waypoint && 'Nav2 waypoint',
    unsaved && 'unsaved',
  ];
  const warnings = state.check?.warnings?.[name];
  return h(
    'li',
    { class: 'entry', 'data-key': id },
    button(
      { 'aria-pressed': String(id === state.selected), click: () => select(region) },
      icon(ICONS[kindOf(shapes[0])]),
      h('span', {}, name),
      h('small', {}, facts.filter(Boolean).join(' · ')),
      warnings && h('b', { class: 'wary', title: warnings.join(' ') }, icon('alert')),
    ),
  );
}

watch(['draft', 'base', 'selected', 'check'], () => {
  const changed = new Set(changedEntries());
  const empty = h(
    'li',
    { class: 'empty' },
    'No regions yet. Take a shape from the tools on the map, and draw the places that your jobs will speak of.',
  );
  const rows = state.draft.regions.map((region) => row(region, changed.has(region)));
  fill($('region-list'), ...(rows.length ? rows : [empty]));
});
