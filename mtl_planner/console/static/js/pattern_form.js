// Add to a job, or add a rule, by choosing a pattern, clicking regions and filling in times.

import { $, button, fill, h, icon } from './dom.js';
import { edit, newId } from './draft.js';
import { menuField, numberField } from './fields.js';
import { askForPreview, costOf, isSendable, rewrite } from './mission.js';
import { freeName, spelt } from './names.js';
import { AMPLE, JOB_PATTERNS, RULE_PATTERNS } from './patterns.js';
import { addRules } from './rule_list.js';
import { hasFlag } from './shapes.js';
import { TASK_SECONDS } from './signal_list.js';
import { isBusy, set, state, watch } from './store.js';
import { offers, timeField, written } from './times.js';

/** @typedef {import('./patterns.js').Field} Field */

const PATTERNS = { job: JOB_PATTERNS, rule: RULE_PATTERNS };
const NEW_TASK = '\u0001new';
const WORTH = 20;

let probed = { subject: '', serial: 0 };

/** The pattern whose form is in sight, with what has been filled in. */
export function openPattern() {
  const { pattern: form, tab, part } = state;
  const isShown = form?.target === 'job' ? tab === 'compose' : tab === 'site' && part === 'rules';
  const pattern = form && PATTERNS[form.target].find(({ title }) => title === form.title);
  if (!(form && pattern && isShown)) return null;
  const picks = form.picks.filter((pick) => state.draft.regions.some(({ name }) => name === pick));
  return { ...form, ...pattern, picks, isPicked: picks.length >= (pattern.count ?? 1) };
}

/** @typedef {NonNullable<ReturnType<typeof openPattern>>} Open */

/** Choose a region for the open pattern, or take the choice back. @param {string} region */
export function pick(region) {
  const open = openPattern();
  if (!(open && state.pattern) || open.count === 0) return;
  const others = open.picks.filter((other) => other !== region);
  const kept = others.slice(0, (open.count ?? Infinity) - 1);
  set({
    pattern: { ...state.pattern, picks: open.picks.includes(region) ? others : [...kept, region] },
  });
}

/** @param {string} key @param {Time | string} value */
function choose(key, value) {
  if (state.pattern)
    set({ pattern: { ...state.pattern, values: { ...state.pattern.values, [key]: value } } });
}

/** The charger that a pattern's rounds have to take in, if there is one. */
function chargerOnTheWay() {
  const charges = openPattern()?.recurs && state.draft.robot.battery;
  return charges ? state.draft.regions.find((region) => hasFlag(region, 'charger')) : undefined;
}

/** How much longer such rounds take, if each wins back the charge that it uses. */
function chargingFactor() {
  const { battery, speed = state.setup?.robot.speed ?? 0 } = state.draft.robot;
  return battery && chargerOnTheWay() ? 1 + (speed * battery.charge_time) / battery.range : 1;
}

/** The seconds that a field needs on this site, once the probe has been planned. @param {Field} field */
function needed({ needs }) {
  const { estimate } = state;
  const deadlines = (estimate?.serial === probed.serial && estimate.timeline?.deadlines) || [];
  const own = deadlines.filter(({ clause }) => clause.startsWith(`F[0,${AMPLE}]`));
  const seconds = own.map(({ start, met }) => (met ?? start) - Math.max(start, 0));
  const found = seconds.length ? needs?.(seconds) : undefined;
  return found !== undefined && Number.isFinite(found) ? found * chargingFactor() : undefined;
}

/** What has been typed, or else the first offer. @param {Open} open @param {Field} field @returns {Time} */
function timeIn({ values }, field) {
  const [given, seconds] = [values[field.key], needed(field)];
  if (typeof given === 'object') return given;
  return seconds === undefined
    ? { text: '', unit: field.kind === 'clock' ? '@' : 'min' }
    : offers(seconds)[0];
}

/** What a menu offers, the likeliest first. @param {Open} open @param {Field} field */
function optionsOf({ picks }, { kind, stop = 0 }) {
  const { signals } = state.draft;
  if (kind === 'state') return ['on', 'off'].map((word) => [word, word]);
  if (kind === 'signal')
    return signals.filter(({ task }) => !task).map(({ name }) => [name, name]);
  if (kind === 'any task')
    return signals.flatMap(({ name, task }) => (task ? [[name, `${name}, at ${task.at}`]] : []));
  const fits = signals.filter(
    ({ task }) => task && task.at === picks[stop] && (stop ? task.load <= 0 : task.load >= 0),
  );
  const another = [
    NEW_TASK,
    fits.length ? 'Wait for a new task' : `Wait to be ${stop ? 'unloaded' : 'loaded'}`,
  ];
  return [...fits.map(({ name }) => [name, `Wait for ${name}`]), ['', 'Do not wait'], another];
}

/** @param {Open} open @param {Field} field */
function choiceIn(open, field) {
  const options = optionsOf(open, field).map(([value]) => value);
  return options.find((value) => value === open.values[field.key]) ?? options[0];
}

/** The tasks that a delivery asks for, and the site has yet to be given. What is loaded is unloaded.
 * @param {Open} open @returns {Record<string, Signal>} */
function newTasks(open) {
  const fields = open.fields.filter(({ kind }) => kind === 'task');
  const choices = fields.map((field) => choiceIn(open, field));
  const tasks = fields.flatMap(({ key, stop = 0 }) => {
    if (choices[stop] !== NEW_TASK) return [];
    const [at, other] = [open.picks[stop], choices[1 - stop]];
    const opposite =
      -(state.draft.signals.find(({ name }) => name === other)?.task?.load ?? 0) || 0;
    const load = other === NEW_TASK ? 1 - 2 * stop : opposite;
    const name = freeName(`${key}_${at.replace(/\W+/g, '_')}`); // it becomes a topic's name
    return [[key, { id: `\u0001${name}`, name, task: { at, takes: TASK_SECONDS, load } }]];
  });
  return Object.fromEntries(tasks);
}

/** Each field as a formula has it, or null while it lacks a good value. @param {Open} open */
function valuesOf(open) {
  const tasks = newTasks(open);
  /** @param {Field} field */
  function textIn(field) {
    const { key, kind = 'time', blank, needs } = field;
    if (kind === 'weight')
      return state.typed[`pattern ${key}`]?.fault ? null : String(open.values[key] ?? WORTH);
    if (kind === 'time' || kind === 'clock') {
      const isAwaited = needs && !open.values[key] && state.estimate?.serial !== probed.serial;
      const text = written(timeIn(open, field));
      return isAwaited || (text === '' && !blank) ? null : text;
    }
    const choice = choiceIn(open, field);
    return choice === undefined
      ? null
      : (tasks[key]?.name ?? (choice && kind !== 'state' ? spelt(choice) : choice));
  }
  return Object.fromEntries(open.fields.map((field) => [field.key, textIn(field)]));
}

/** The clauses that the form stands for, or none while it lacks something. @param {Open} open */
function clausesOf(open) {
  const values = open.isPicked ? valuesOf(open) : null;
  if (!values || Object.values(values).includes(null)) return [];
  return open.clauses(open.picks.map(spelt), /** @type {Record<string, string>} */ (values));
}

/** @param {Open} open @param {Field} field */
function control(open, field) {
  const { key, label, kind = 'time' } = field;
  if (kind === 'time' || kind === 'clock')
    return timeField(field, timeIn(open, field), needed(field), (time) => choose(key, time));
  if (kind === 'weight') {
    const unit = { distance: 'm', time: 's' }[costOf()] ?? 'moves';
    const value = Number(open.values[key] ?? WORTH);
    return numberField({
      key: `pattern ${key}`,
      label: `${label} (${unit})`,
      value,
      min: 0.001,
      take: (worth) => choose(key, String(worth)),
    });
  }
  const options = optionsOf(open, field);
  if (!options.length)
    return h(
      'p',
      { class: 'wary' },
      `The site needs a ${kind === 'signal' ? kind : 'task'} first: see Tasks and signals.`,
    );
  return menuField(label, choiceIn(open, field), options, (value) => choose(key, value));
}

/** @param {Open} open */
function close(open) {
  /** @type {HTMLElement?} */ (
    $(`${open.target}-patterns`).querySelector('[aria-pressed=true]')
  )?.focus();
  set({ pattern: null });
}

/** @param {Open} open */
async function add(open) {
  const [clauses, form] = [clausesOf(open), state.pattern];
  const tasks = Object.values(newTasks(open)).map((task) => ({ ...task, id: newId() }));
  if (!clauses.length) return;
  if (open.target === 'rule') addRules(clauses);
  else if (!(await rewrite({ add: clauses }))) return;
  if (tasks.length) edit({ signals: [...state.draft.signals, ...tasks] });
  if (state.pattern === form) close(open); // or another has been opened meanwhile
}

/** @param {Open} open */
function form(open) {
  const clauses = clausesOf(open);
  const chips = state.draft.regions.map(({ name }) => {
    const place = open.picks.indexOf(name) + 1;
    const mark = place > 0 && ((open.count ?? 0) > 1 ? h('b', {}, String(place)) : icon('check'));
    return button(
      { 'aria-pressed': String(place > 0), 'data-key': name, click: () => pick(name) },
      mark,
      name,
    );
  });
  /** @param {Event} event */
  const submit = (event) => {
    event.preventDefault();
    add(open);
  };
  return h(
    'form',
    { class: 'sheet', 'data-key': open.title, submit },
    h('p', {}, open.prompt),
    open.count !== 0 &&
      h(
        'div',
        { class: 'chips', role: 'group', 'aria-label': 'Regions to choose' },
        ...(chips.length ? chips : ['Draw a region first.']),
      ),
    h('div', { class: 'fields pairs' }, ...open.fields.map((field) => control(open, field))),
    h(
      'div',
      { class: 'actions' },
      h('code', { class: 'draft-formula' }, clauses.join(' & ')),
      button({ click: () => close(open) }, 'Close'),
      h(
        'button',
        { class: 'primary', 'data-key': 'add', disabled: !clauses.length },
        icon('plus'),
        'Add',
      ),
    ),
  );
}

// The way is planned with ample time, among the open jobs, to see which times to offer.
watch(['pattern', 'draft', 'tab', 'part', 'reading', 'link', 'status'], () => {
  const open = openPattern();
  if (!(open?.probe && open.isPicked && state.link === 'open')) {
    probed = { subject: '', serial: 0 };
    return;
  }
  const values = Object.fromEntries(
    Object.entries(valuesOf(open)).map(([key, text]) => [key, text ?? '']),
  );
  const stops = new Set([...open.picks, chargerOnTheWay()?.name ?? []].flat());
  const details = {
    ...{ topic: 'estimate', on_miss: 'continue', horizon: '' },
    text: open.target === 'job' && isSendable() ? state.text : '',
    more_clauses: open.probe([...stops].map(spelt), values),
    site: { ...state.draft, signals: [...state.draft.signals, ...Object.values(newTasks(open))] },
  };
  const subject = JSON.stringify([details, isBusy() && Boolean(state.status.clauses)]);
  if (subject !== probed.subject) probed = { subject, serial: askForPreview(details) };
});

watch(
  ['pattern', 'draft', 'tab', 'part', 'reading', 'estimate', 'typed', 'choices', 'status'],
  () => {
    const open = openPattern();
    for (const target of /** @type {const} */ (['job', 'rule'])) {
      const tiles = PATTERNS[target].map(({ title, icon: picture }) => {
        const isOpen = open?.target === target && open.title === title;
        const toggle = () =>
          set({
            pattern: isOpen ? null : { target, title, picks: [], values: {} },
            tool: 'select',
          });
        return button({ 'aria-pressed': String(isOpen), click: toggle }, icon(picture), title);
      });
      fill($(`${target}-patterns`), ...tiles);
      fill($(`${target}-form`), open?.target === target && form(open));
    }
  },
);

let shownTitle = '';
watch(['pattern'], () => {
  const [before, open] = [shownTitle, openPattern()];
  shownTitle = open?.title ?? '';
  if (open && shownTitle !== before) $(`${open.target}-form`).scrollIntoView({ block: 'nearest' });
});
