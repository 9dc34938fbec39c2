// The preview's verdict: cost against bound, or the conflict and its repair.

import { $, button, fill, h, icon, note } from './dom.js';
import { amount, clock, counted, duration, figure, withCode } from './format.js';
import { compose, isSendable } from './mission.js';
import { boxAround } from './shapes.js';
import { isWatching, set, shownPreview, state, watch } from './store.js';

/** Each status's icon, tone and title. @type {Record<string, string[]>} */
const VERDICTS = {
  planning: ['spinner', 'calm', 'Planning…'],
  optimal: ['check', 'good', 'Proven cheapest'],
  smoothed: ['check', 'good', 'Cheapest route, smoothed'],
  feasible: ['check', 'busy', 'Can be done'],
  late: ['clock', 'wary', 'Will be late'],
  tight: ['clock', 'wary', 'May be late'],
  waits: ['clock', 'wary', 'Has to wait'],
  infeasible: ['ban', 'bad', 'Cannot be met'],
  timeout: ['clock', 'wary', 'No plan in the time allowed'],
  error: ['alert', 'bad', 'Cannot be planned'],
};

/** Say why, and offer what works. @param {Explanation} explanation */
export function explained({ message, suggestion, settings }) {
  const steps = suggestion ? undefined : settings.horizon;
  const horizon = steps ? `${Math.ceil(steps * (state.status.step_seconds ?? 1))}s` : '';
  function repair() {
    const chosen = horizon ? { horizon } : {};
    if (isWatching()) compose(suggestion ?? state.status.mission, chosen);
    else set({ text: suggestion ?? state.text, choices: { ...state.choices, ...chosen } });
  }
  return [
    h('p', {}, ...withCode(message.replace(`This works: ${suggestion}`, ''))),
    Boolean(suggestion || horizon) &&
      h(
        'div',
        { class: 'repair' },
        h(
          'div',
          {},
          h('small', {}, 'This works'),
          h('code', {}, suggestion ?? `End after ${horizon}`),
        ),
        button({ class: 'primary', click: repair }, 'Use this repair'),
      ),
  ];
}

/** @param {Preview} preview */
function figures({ cost = null, bound = null, unit = '', seconds, lap_seconds, joins }) {
  if (cost === null && bound === null) return [];
  const share = cost === null ? 0 : cost ? Math.min(1, (bound ?? 0) / cost) : 1;
  const isLap = Boolean(lap_seconds) && seconds == null;
  const time = isLap ? lap_seconds : seconds;
  return [
    h(
      'dl',
      { class: 'figures' },
      figure(
        isLap ? 'A lap takes' : joins ? 'Done in' : 'Takes',
        time == null ? '–' : duration(time),
      ),
      figure(joins ? 'Cost of all jobs' : 'Cost', cost === null ? '–' : amount(cost, unit)),
      figure('Proven bound', bound === null ? '–' : amount(bound, unit)),
    ),
    bound !== null &&
      share < 0.9995 &&
      h('div', {
        class: 'gap',
        '--share': share,
        role: 'img',
        'aria-label': `The bound is ${Math.floor(share * 100)} % of the cost`,
      }),
  ];
}

/** @param {Preview} preview */
function verdict({ status, cost, bound, late, timeline, waiting_for }) {
  if (waiting_for?.length) return 'waits';
  if (late)
    return timeline?.deadlines.some(({ met, due }) => (met ?? Infinity) > due) ? 'late' : 'tight';
  // A smooth plan's proof is about its route, so its bound stays below its cost.
  return status === 'optimal' && (bound ?? 0) < 0.9995 * (cost ?? 0) ? 'smoothed' : status;
}

/** @param {Preview | null} preview */
const lookOf = (preview) => VERDICTS[preview ? verdict(preview) : 'planning'];

/** @param {RobotView} robot */
function robotLine({ radius, footprint, speed }) {
  const [x0, y0, x1, y1] = boxAround(footprint ?? [[0, 0]]);
  const [length, width] = [x1 - x0, y1 - y0].map((metres) => Number(metres.toFixed(3)));
  const size = footprint ? `${length} by ${width} m` : `radius ${radius} m`;
  return h('small', { class: 'quiet' }, `For a robot of ${size}, at ${speed} m/s.`);
}

/** @param {NonNullable<Preview['others']>} others */
function otherJobs(others) {
  const rows = others.map(({ name, seconds, late }) =>
    h(
      'li',
      { class: late && 'wary' },
      h('span', {}, name),
      [
        seconds === null ? 'goes on' : `done in ${clock(seconds)}`,
        late ? ', may be late' : '',
      ].join(''),
    ),
  );
  return h('ul', { class: 'others', 'aria-label': 'The open jobs, with this one' }, ...rows);
}

/** @param {Preview | null} preview */
function card(preview) {
  const [symbol, tone, title] = lookOf(preview);
  const busy = preview?.working && preview.status !== 'planning';
  const doing =
    preview?.status === 'infeasible' || preview?.late ? 'Finding what works…' : 'Improving…';
  const count = preview?.warnings?.length;
  const what = preview?.joins ? 'With the open jobs' : 'Preview';
  const aside = busy ? doing : count ? `${counted(count, 'warning')} above` : what;
  const head = h(
    'div',
    { class: 'verdict' },
    h('strong', { class: tone, role: 'status' }, icon(symbol), title),
    h('small', {}, aside),
  );
  if (!preview) return [head];
  const { explanation, path, robot, message = '', waiting_for = [], others = [] } = preview;
  return [
    head,
    ...(explanation && !path ? [] : figures(preview)),
    others.length > 0 && path && otherJobs(others),
    !explanation && !path && message && h('p', {}, ...withCode(message)),
    waiting_for.length > 0 &&
      note('info', `It goes this far, and then waits for ${waiting_for.join(' and ')}.`),
    robot && robotLine(robot),
    ...(explanation ? explained(explanation) : []),
  ];
}

watch(['preview', 'serial', 'text', 'reading', 'status', 'tab', 'map'], () => {
  const stale = state.reading?.text !== state.text && Boolean(state.reading?.clauses.length);
  $('preview').hidden = !isSendable() && !stale;
  const preview = shownPreview();
  const warnings = preview?.warnings ?? [];
  fill($('warnings'), ...warnings.map((warning) => note('warning', ...withCode(warning))));
  fill($('preview'), ...card(preview));
  // On a small screen the preview may be scrolled out of sight, so its verdict stays by the button.
  const [symbol, tone, title] = lookOf(preview);
  $('verdict').hidden = $('preview').hidden;
  fill($('verdict'), h('span', { class: tone }, icon(symbol), title));
});

$('verdict').addEventListener('click', () => $('preview').scrollIntoView({ block: 'end' }));

// A preview that grows must not cover the field that is being typed in.
new ResizeObserver(() => {
  const field = document.activeElement;
  if (field?.matches('#compose :is(textarea, input)')) field.scrollIntoView({ block: 'nearest' });
}).observe($('preview'));
