// The running mission: its clauses, their deadlines, the signals and what has happened.

import { $, button, fill, h, icon, note, toast } from './dom.js';
import { capitalised, clock, figure, withCode } from './format.js';
import { command } from './link.js';
import { explained } from './preview.js';
import { isBusy, set, state, watch } from './store.js';

const CLAUSE_ICONS = {
  open: 'circle',
  done: 'check',
  late: 'clock',
  broken: 'close',
  dropped: 'minus',
};
const CLAUSE_WORDS = {
  open: 'Open',
  done: 'Done',
  late: 'Late',
  broken: 'Broken',
  dropped: 'Given up',
};
const BAD_ENDS = ['violated', 'infeasible', 'timeout', 'rejected', 'failed'];

/** @type {Record<string, (event: MissionEvent) => string>} */
const EVENTS = {
  accepted: () => 'Mission accepted',
  added: ({ mission }) => `Job added: \`${mission}\``,
  rejected: ({ message }) => `Refused: ${message}`,
  plan: () => 'Set off',
  replan: ({ reason }) => `Replanned: ${reason}`,
  arrival: ({ region }) => `Reached ${region}`,
  departure: ({ region }) => `Left ${region}`,
  task: ({ task, region }) => `Waiting for ${task} at ${region}`,
  task_done: ({ task }) => `Task done: ${task}`,
  task_withdrawn: ({ task }) => `No longer waiting for ${task}`,
  signal: ({ signal, value }) => `${signal} turned ${value ? 'on' : 'off'}`,
  missed: ({ clause, reason }) =>
    `${reason === 'preference' ? 'Gave up' : 'Missed'} \`${clause}\``,
  waiting: ({ waiting_for }) => `Waiting for ${waiting_for}`,
  verdict: (event) => capitalised(String(event.state)),
  problem: ({ message }) => String(message),
};

/** @param {MissionEvent} event */
const said = (event) => EVENTS[event.event]?.(event) ?? capitalised(event.event);

/** A job's name is any text, so it is never read for markup. @param {MissionEvent} event */
const shown = (event) =>
  event.event === 'job_ended' ? [`Job ${event.state}: ${event.job}`] : withCode(said(event));

/** @param {Clause} clause */
function clauseRow({ text, english, state: progress, seconds_left }) {
  const left = progress === 'open' && isBusy() ? seconds_left : null;
  return h(
    'li',
    { class: progress },
    h('b', { class: 'number' }, icon(CLAUSE_ICONS[progress])),
    h('div', {}, english, h('code', {}, text)),
    left === null
      ? h('small', {}, CLAUSE_WORDS[progress])
      : h(
          'small',
          { class: `countdown${left < 10 ? ' wary' : ''}` },
          h('b', {}, clock(left)),
          'left',
        ),
  );
}

/** @param {Status} status */
function notices({ state: name, message, explanation, warnings = [] }) {
  if (explanation) return [h('div', { class: 'sheet' }, ...explained(explanation))];
  const kind = BAD_ENDS.includes(name)
    ? 'error'
    : ['waiting', 'late'].includes(name)
      ? 'warning'
      : null;
  if (kind) return [note(kind, ...withCode(message))];
  return warnings.map((warning) => note('warning', ...withCode(warning)));
}

watch(['status'], () => {
  const { elapsed = 0, replans = 0, clauses = [], signals = {} } = state.status;
  const done = clauses.filter((clause) => clause.state === 'done').length;
  $('figures').hidden = !clauses.length;
  fill(
    $('figures'),
    figure('Elapsed', clock(elapsed)),
    figure('Clauses done', `${done} of ${clauses.length}`),
    figure('Replans', String(replans)),
  );
  fill($('watch-notice'), ...notices(state.status));
  const idle =
    state.status.state === 'idle' && h('li', { class: 'empty' }, 'No mission has been sent yet.');
  fill($('clauses'), ...clauses.map(clauseRow), idle);
  $('edit-mission').hidden = !state.status.mission;
  fill($('new-job-label'), isBusy() ? 'Add a job' : 'New mission');

  const switches = Object.entries(signals).map(([name, value]) =>
    button(
      {
        role: 'switch',
        'aria-checked': String(value),
        'data-key': name,
        click: () => command('signal', { name, value: !value }),
      },
      name,
      h('small', { 'aria-hidden': 'true' }, value ? 'on' : 'off'),
    ),
  );
  $('signal-section').hidden = !switches.length;
  fill($('signals'), ...switches);
});

/** The last event that this page has seen. @type {number | undefined} */
let seen;
watch(['events', 'link'], () => {
  if (state.link !== 'open') return;
  const { events } = state;
  const fresh = events.filter(({ serial }) => serial > (seen ?? Infinity));
  for (const event of fresh.filter((each) => ['rejected', 'problem'].includes(each.event))) {
    toast(said(event).replaceAll('`', ''));
  }
  seen = events.at(-1)?.serial ?? 0;
  const rows = [...events]
    .reverse()
    .map((event) =>
      h(
        'li',
        {},
        h('time', {}, event.elapsed == null ? '' : clock(event.elapsed)),
        h('span', {}, ...shown(event)),
      ),
    );
  fill($('events'), ...(rows.length ? rows : [h('li', { class: 'quiet' }, 'Nothing yet.')]));
});

$('edit-mission').addEventListener('click', () =>
  set({ tab: 'compose', text: state.status.mission }),
);
$('new-job').addEventListener('click', () => {
  const isSent = [state.status.mission, ...(state.status.jobs ?? [])].some(
    (sent) => sent.trim() === state.text.trim(),
  );
  set({ tab: 'compose', text: isSent ? '' : state.text });
});
