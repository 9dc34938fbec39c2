// The frame of the Site panel: its parts, what there is to say of the file, and saving.

import { $, button, download, fill, h, icon, note, toast } from './dom.js';
import { discard, faultyFields, save, settle, undo, unsavedCount } from './draft.js';
import { capitalised, counted } from './format.js';
import { command, request } from './link.js';
import { valueAt } from './merge.js';
import { isBusy, set, state, watch } from './store.js';

const PARTS = { regions: 'Regions', rules: 'Rules', signals: 'Tasks and signals', robot: 'Robot' };

/** @param {unknown} value */
function said(value) {
  if (value === undefined || value === null || value === '') return 'nothing';
  if (typeof value === 'object' && 'id' in value) return 'it, with changes';
  return typeof value === 'string' ? value : JSON.stringify(value).replaceAll('"', '');
}

/** @param {string[]} path @param {Site} site */
function clash(path, site) {
  const words = path.filter(
    (key, i) => (i || !path[1]?.startsWith(':')) && !/^(shapes|task|\d+)$/.test(key),
  );
  const what = words.map((key) => key.replace(/^:/, '')).join(', ');
  return note(
    'warning',
    h(
      'strong',
      {},
      capitalised(path.length > 1 ? `changed twice: ${what}` : `changed twice: the ${what}`),
    ),
    h('p', {}, `This page has ${said(valueAt(state.draft, path))}.`),
    h('p', {}, `${site.name} now has ${said(valueAt(site.draft, path))}.`),
    h(
      'div',
      { class: 'actions' },
      button({ click: () => settle(path, true) }, 'Keep mine'),
      button({ click: () => settle(path, false) }, 'Take the file’s'),
    ),
  );
}

/** @param {Site} site @param {Setup} setup */
function notInUse(site, { is_loaded, unapplied }) {
  if (site.problem || (is_loaded ? !unapplied.length : !isBusy())) return null;
  const text = is_loaded
    ? `The planner runs with another ${unapplied.join(', ')} than ${site.name} has.`
    : `${site.name} has changed. The robot takes that up when its jobs end, or with the next job.`;
  const apply = button({ click: () => command('apply') }, 'Use the file now');
  return note('info', text, h('div', { class: 'actions' }, apply));
}

watch(['part'], () => {
  const choices = Object.entries(PARTS).map(([part, title]) =>
    button(
      { 'aria-pressed': String(part === state.part), click: () => set({ part, selected: null }) },
      title,
    ),
  );
  fill($('parts'), ...choices);
  for (const part of Object.keys(PARTS)) $(`part-${part}`).hidden = part !== state.part;
});

watch(['draft', 'base', 'site', 'setup', 'clashes', 'check', 'typed'], () => {
  const { site, setup, check } = state;
  if (!site) return;
  const count = unsavedCount() + faultyFields().length;
  fill(
    $('file-notice'),
    ...state.clashes.map((path) => clash(path, site)),
    count > 0 && check?.error && note('error', check.error),
    setup && notInUse(site, setup),
    !site.writable &&
      site.is_scenario &&
      note(
        'info',
        'The console was given no file to write. Download the scenario to keep it, or start with ',
        h('code', {}, '--save FILE'),
        '.',
      ),
  );
  fill($('unsaved'), count ? counted(count, 'unsaved change') : 'No changes');
  $('tab-site').classList.toggle('marked', count > 0);
  $('discard').hidden = !count;
  // Never disabled: what is being typed may become a change with this very click.
  $('save').classList.toggle('primary', count > 0);
  fill($('save'), icon('check'), site.writable ? 'Save' : 'Apply');
});

$('save').addEventListener('click', save);
$('discard').addEventListener('click', () => {
  discard();
  toast('Your edits were discarded.', 'info', { label: 'Bring them back', act: undo });
});
$('download').addEventListener('click', async () => {
  try {
    /** @type {{name: string, text: string}} */
    const { name, text } = await request('export', { site: state.draft });
    download(name, text);
  } catch (error) {
    toast(/** @type {Error} */ (error).message);
  }
});
addEventListener('keydown', (event) => {
  if (!(event.ctrlKey || event.metaKey) || event.key !== 's') return;
  event.preventDefault();
  save();
});
