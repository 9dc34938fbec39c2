// The list of regions, and the file that they are saved in.

import { $, $input, button, fill, h, icon, note, toast } from './dom.js';
import { changes, isOutdated, reload, save, unsavedCount } from './draft.js';
import { request } from './link.js';
import { latLng, map } from './map.js';
import { boxOf, centreOf, inDegrees, hasFlag, kindOf, propertyOf } from './shapes.js';
import { set, state, watch } from './store.js';

const ICONS = { box: 'box', circle: 'circle', polygon: 'polygon', point: 'pin', mask: 'fit' };

/** @param {string} name */
function select(name) {
  const region = state.draft.regions.find((each) => each.name === name);
  if (region && state.site) map.panInside(latLng(centreOf(boxOf(region.shapes[0], state.site))));
  set({ selected: name, tool: 'select' });
}

/** @param {Region} region @param {boolean} unsaved */
function row(region, unsaved) {
  const { name, shapes } = region;
  const [limit, heading] = [propertyOf(region, 'speed_limit'), propertyOf(region, 'heading')];
  const oneWay = propertyOf(region, 'one_way');
  const facts = [
    heading !== undefined && `faces ${inDegrees(heading)}°`,
    oneWay !== undefined && `one-way ${inDegrees(oneWay)}°`,
    limit !== undefined && `≤ ${limit} m/s`,
    hasFlag(region, 'charger') && 'charger',
    hasFlag(region, 'whole_body') && 'whole body',
    region.waypoint && 'Nav2 waypoint',
    unsaved && 'unsaved',
  ];
  const pressed = String(name === state.selected);
  return h(
    'li',
    { class: 'entry' },
    button(
      { 'aria-pressed': pressed, 'data-key': name, click: () => select(name) },
      icon(ICONS[kindOf(shapes[0])]),
      h('span', {}, name),
      h('small', {}, facts.filter(Boolean).join(' · ')),
    ),
  );
}

/** @param {Site} site */
function notices(site) {
  return [
    site.problem && note('error', site.problem),
    isOutdated() &&
      note(
        'warning',
        `${site.name} has been changed elsewhere, so your edits cannot be saved as they are.`,
        h(
          'div',
          { class: 'actions' },
          button({ click: () => reload(true) }, 'Redo my edits on it'),
          button({ click: () => reload(false) }, 'Drop my edits'),
        ),
      ),
    !site.writable &&
      site.is_scenario &&
      note(
        'info',
        'The console was given no file to write. Download the scenario to keep it, or start with ',
        h('code', {}, '--save FILE'),
        '.',
      ),
  ];
}

async function download() {
  try {
    /** @type {{name: string, text: string}} */
    const { name, text } = await request('export', { ...state.draft });
    const href = URL.createObjectURL(new Blob([text], { type: 'application/yaml' }));
    h('a', { href, download: name }).click();
    URL.revokeObjectURL(href);
  } catch (error) {
    toast(/** @type {Error} */ (error).message);
  }
}

watch(['draft', 'base', 'site', 'selected'], () => {
  const { site, draft } = state;
  if (!site) return;
  const [changed, count] = [new Set(changes().changed), unsavedCount()];
  const empty = h(
    'li',
    { class: 'empty' },
    'No regions yet. Take a shape from the tools on the map, and draw the places that a mission will speak of.',
  );
  const rows = draft.regions.map((region) => row(region, changed.has(region)));
  fill($('region-list'), ...(rows.length ? rows : [empty]));
  fill($('file-notice'), ...notices(site));
  fill($('unsaved'), count ? `${count} unsaved change${count > 1 ? 's' : ''}` : 'No changes');
  $('tab-regions').classList.toggle('marked', count > 0);
  $input('save').disabled = !count;
  fill($('save'), icon('check'), site.writable ? 'Save' : 'Apply');
});

$('save').addEventListener('click', () => save());
$('download').addEventListener('click', download);
addEventListener('keydown', (event) => {
  if (!(event.ctrlKey || event.metaKey) || event.key !== 's') return;
  event.preventDefault();
  document.activeElement?.dispatchEvent(new Event('change'));
  if (unsavedCount()) save();
});
