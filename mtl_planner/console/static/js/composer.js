// Add a clause by choosing a pattern, clicking regions and filling in times.

import { $, button, fill, h, icon } from './dom.js';
import { rewrite } from './mission.js';
import { PATTERNS } from './patterns.js';
import { set, state, watch } from './store.js';

const form = /** @type {HTMLFormElement} */ ($('pattern-form'));
const chips = h('div', { class: 'chips', role: 'group', 'aria-label': 'Regions to choose' });
const formula = h('code', { class: 'draft-formula' });
const add = h('button', { class: 'primary' }, icon('plus'), 'Add');
let shownName = '';

/** Choose a region for the open pattern, or take the choice back. @param {string} region */
export function pick(region) {
  if (!state.pattern) return;
  const { name, picks } = state.pattern;
  const others = picks.filter((other) => other !== region);
  const kept = others.slice(0, (PATTERNS[name].count ?? Infinity) - 1);
  set({ pattern: { name, picks: picks.includes(region) ? others : [...kept, region] } });
}

/** A round time that lets the robot cross the map so many times. @param {number} crossings */
function roundTime(crossings) {
  const seconds =
    (crossings * Math.hypot(...(state.map?.size ?? [10]))) / (state.setup?.speed ?? 0.5);
  if (seconds <= 105) return { value: Math.ceil(seconds / 15) * 15, unit: 's' };
  return { value: Math.ceil(seconds / 60), unit: 'min' };
}

/** @param {import('./patterns.js').Field} field */
function control({ key, label, crossings, blank, weight }) {
  const { value, unit } = crossings
    ? roundTime(crossings)
    : { value: weight, unit: roundTime(2).unit };
  const input = h('input', {
    name: key,
    type: 'number',
    min: 0,
    step: 'any',
    value,
    placeholder: blank,
    required: !blank,
    'aria-label': label,
  });
  const units = weight ? [''] : ['s', 'min', 'h'];
  const costUnit = { distance: 'm', time: 's' }[state.choices?.cost ?? ''] ?? 'moves';
  const options = units.map((each) =>
    h('option', { value: each, selected: each === unit }, each || costUnit),
  );
  const select = h(
    'select',
    { name: `${key}-unit`, 'aria-label': `Unit of “${label}”` },
    ...options,
  );
  return h('label', {}, label, h('span', { class: 'with-unit' }, input, select));
}

/** The clauses that the form stands for, or none while it lacks regions. */
function clauses() {
  if (!state.pattern) return [];
  const { name, picks } = state.pattern;
  const [pattern, data] = [PATTERNS[name], new FormData(form)];
  if (picks.length < (pattern.count ?? 1)) return [];
  const values = pattern.fields.map(({ key }) => [
    key,
    data.get(key) && `${data.get(key)}${data.get(`${key}-unit`)}`,
  ]);
  const words = state.reading?.words ?? [];
  const spelt = picks.map((pick) => {
    const tasks = pattern.doesTasks ? words.filter((word) => word.at === pick) : [];
    if (tasks.length === 1) return `done(${tasks[0].spelling})`;
    return words.find((word) => word.name === pick)?.spelling ?? pick;
  });
  return pattern.clauses(spelt, Object.fromEntries(values));
}

function showFormula() {
  fill(formula, clauses().join(' & '));
  add.disabled = !clauses().length;
}

function close() {
  tiles.find((tile) => tile.textContent === state.pattern?.name)?.focus();
  set({ pattern: null });
}

form.addEventListener('input', showFormula);
form.addEventListener('submit', async (event) => {
  event.preventDefault();
  const { pattern } = state;
  const endless = pattern?.name === 'Patrol' && !new FormData(form).get('lasts');
  if (!(await rewrite({ add: clauses() }))) return;
  if (endless && state.choices) set({ choices: { ...state.choices, horizon: 'forever' } });
  if (state.pattern === pattern) close(); // or another has been opened meanwhile
});

const tiles = Object.entries(PATTERNS).map(([name, pattern]) => {
  const toggle = () =>
    set({ pattern: state.pattern?.name === name ? null : { name, picks: [] }, tool: 'select' });
  return button({ click: toggle }, icon(pattern.icon), name);
});
$('patterns').append(...tiles);

watch(['pattern', 'draft'], () => {
  const { name = '', picks = [] } = state.pattern ?? {};
  for (const tile of tiles) tile.setAttribute('aria-pressed', String(tile.textContent === name));
  form.hidden = !name;
  if (name && name !== shownName) {
    form.replaceChildren(
      h('p', {}, PATTERNS[name].prompt),
      chips,
      h('div', { class: 'fields' }, ...PATTERNS[name].fields.map(control)),
      h('div', { class: 'actions' }, formula, button({ click: close }, 'Close'), add),
    );
  }
  shownName = name;
  const choices = state.draft.regions.map(({ name: region }) => {
    const place = picks.indexOf(region) + 1;
    const mark = place > 0 && (PATTERNS[name].count ? h('b', {}, String(place)) : icon('check'));
    return button(
      { 'aria-pressed': String(place > 0), 'data-key': region, click: () => pick(region) },
      mark,
      region,
    );
  });
  fill(chips, ...(choices.length ? choices : ['Draw a region first.']));
  showFormula();
});
