// The preview's verdict: cost against bound, or the conflict and its repair.

import { $, button, fill, h, icon, note } from './dom.js';
import { amount, duration, figure, withCode } from './format.js';
import { isSendable } from './mission.js';
import { isBusy, isRunning, isWatching, set, shownPreview, state, watch } from './store.js';

/** Each status's icon, tone and title. @type {Record<string, string[]>} */
const VERDICTS = {
  planning: ['spinner', 'calm', 'Planning…'],
  optimal: ['check', 'good', 'Proven cheapest'],
  smoothed: ['check', 'good', 'Cheapest route, smoothed'],
  feasible: ['check', 'busy', 'Meets the mission'],
  infeasible: ['ban', 'bad', 'Cannot be met'],
  timeout: ['clock', 'wary', 'No plan in the time allowed'],
  error: ['alert', 'bad', 'Cannot be planned'],
};

/** Say why, and offer what works. @param {Explanation} explanation */
export function explained({ message, suggestion, settings }) {
  const horizon = settings.horizon === undefined ? '' : String(settings.horizon);
  const repair = () => {
    const choices =
      state.choices && horizon && !suggestion ? { ...state.choices, horizon } : state.choices;
    set({
      text: suggestion ?? (isWatching() ? state.status.mission : state.text),
      choices,
      tab: 'compose',
    });
  };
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
          h('code', {}, suggestion ?? `End after ${horizon} steps`),
        ),
        button({ class: 'primary', click: repair }, 'Use this repair'),
      ),
  ];
}

/** @param {Preview} preview */
function figures({ cost, bound, unit, path, lap_seconds }) {
  if (cost === null && bound === null) return [];
  const share = cost === null ? 0 : cost ? Math.min(1, (bound ?? 0) / cost) : 1;
  const seconds = lap_seconds ?? path?.times[path.times.length - 1];
  return [
    h(
      'dl',
      { class: 'figures' },
      figure(
        lap_seconds ? 'A lap takes' : 'Takes',
        seconds === undefined ? '–' : duration(seconds),
      ),
      figure('Cost', cost === null ? '–' : amount(cost, unit)),
      figure('Proven bound', bound === null ? '–' : amount(bound, unit)),
    ),
    share < 0.9995 &&
      h('div', {
        class: 'gap',
        '--share': share,
        role: 'img',
        'aria-label': `The bound is ${Math.floor(share * 100)} % of the cost`,
      }),
  ];
}

/** A smooth plan's proof is about its route, so its bound stays below its cost.
 * @param {Preview} preview */
function verdict({ status, cost, bound }) {
  return status === 'optimal' && (bound ?? 0) < 0.9995 * (cost ?? 0) ? 'smoothed' : status;
}

/** @param {Preview | null} preview */
function card(preview) {
  const [symbol, tone, title] = VERDICTS[preview ? verdict(preview) : 'planning'];
  const busy = preview?.working && preview.status !== 'planning';
  const doing = preview?.status === 'infeasible' ? 'Finding the conflict…' : 'Improving…';
  const count = preview?.warnings?.length;
  const what = isBusy() ? 'As a new mission' : 'Preview';
  const aside = busy ? doing : count ? `${count} warning${count > 1 ? 's' : ''} above` : what;
  const head = h(
    'div',
    { class: 'verdict' },
    h('strong', { class: tone }, icon(symbol), title),
    h('small', {}, aside),
  );
  if (!preview) return [head];
  const { explanation, path, message = '', waiting_for = [] } = preview;
  return [
    head,
    ...(explanation ? explained(explanation) : figures(preview)),
    !explanation && !path && message && h('p', {}, ...withCode(message)),
    waiting_for.length > 0 &&
      note('info', `It goes this far, and then waits for ${waiting_for.join(' and ')}.`),
  ];
}

watch(['preview', 'serial', 'text', 'reading', 'status', 'tab', 'map'], () => {
  const stale = state.reading?.text !== state.text && Boolean(state.reading?.clauses.length);
  $('preview').hidden = !isSendable() && !stale;
  const warnings = shownPreview()?.warnings ?? [];
  fill($('warnings'), ...warnings.map((warning) => note('warning', ...withCode(warning))));
  if (isRunning()) fill($('preview'), note('info', 'The robot is on this mission now.'));
  else fill($('preview'), ...card(shownPreview()));
});
