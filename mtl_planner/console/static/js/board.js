// The board: each job, where it stands and when it will finish, and the signals.

import { isSignal } from './calls.js';
import { $, button, fill, h, icon, note } from './dom.js';
import { menu } from './fields.js';
import { clock, counted, duration, withCode } from './format.js';
import { headline } from './header.js';
import { priorities } from './job_settings.js';
import { command } from './link.js';
import { compose } from './mission.js';
import { explained } from './preview.js';
import { ask } from './question.js';
import { isBusy, isOpen, set, state, watch } from './store.js';

/** @type {Record<string, string[]>} */
const GROUPS = {
  'Under way': ['under_way'],
  Queued: ['queued', 'proposed'],
  Late: ['late'],
  Done: ['done'],
  'Not carried out': ['failed', 'cancelled'],
};
const CLAUSE_LOOKS = {
  open: ['circle', 'Open'],
  done: ['check', 'Done'],
  late: ['clock', 'Late'],
  broken: ['close', 'Broken'],
  dropped: ['minus', 'Given up'],
};
const BAD_ENDS = ['violated', 'infeasible', 'timeout', 'rejected', 'failed'];

/** @param {Clause} clause @param {boolean} isCounted */
function clauseRow({ english, state: progress, seconds_left: left, text }, isCounted) {
  const [symbol, word] = progress ? CLAUSE_LOOKS[progress] : [];
  return h(
    'li',
    { class: progress, title: text },
    symbol && h('b', { class: 'number', role: 'img', 'aria-label': word }, icon(symbol)),
    h('span', {}, english.replace(/(\d) (?=(s|min|h)\b)/g, '$1\u00a0')),
    isCounted &&
      left != null &&
      h('small', { class: `countdown${left < 10 ? ' wary' : ''}` }, `${clock(left)} left`),
  );
}

/** @param {Job} job */
function timing(job) {
  const { state: stage, finish, seconds_to_go: toGo, late_by, expected_late_by } = job;
  if (!isOpen(job))
    return `${{ failed: 'Failed', cancelled: 'Cancelled' }[stage] ?? 'Finished'} at ${finish}`;
  if (stage === 'proposed' || !state.status.clauses) return 'Being planned';
  if (finish === null || toGo === null)
    return state.status.waiting_for
      ? 'No finish in sight while it waits'
      : 'Goes on, with no set finish';
  return `Expected at ${finish}, in ${clock(toGo)}${!late_by && expected_late_by > 0 ? `, ${duration(expected_late_by)} late` : ''}`;
}

/** @param {Job} job */
function badge(job) {
  if (job.late_by > 0 || job.state === 'late') {
    return h('b', { class: 'badge' }, job.late_by ? `${duration(job.late_by)} late` : 'Late');
  }
  return job.expected_late && h('b', { class: 'badge' }, 'Will be late');
}

/** @param {Job} job */
async function cancel({ name }) {
  const loads = state.status.aboard ? ' What it has loaded stays aboard.' : '';
  if (await ask(`Cancel ${name}?`, [`The other jobs go on.${loads}`], 'Cancel the job', 'Keep it'))
    command('cancel_job', { name });
}

/** @param {Job} job */
function card(job) {
  const { name, mission, priority, clauses, message } = job;
  const again = () => compose(mission, { priority });
  const prioritise = (/** @type {string} */ value) =>
    command('prioritise', { name, priority: Number(value) });
  return h(
    'li',
    { class: `job ${job.state}`, 'data-key': name, 'aria-label': name },
    h('div', { class: 'heading' }, h('h3', {}, name), badge(job)),
    h('p', { class: 'timing' }, timing(job)),
    h('ul', { class: 'clauses' }, ...clauses.map((clause) => clauseRow(clause, isOpen(job)))),
    job.state === 'failed' && message && h('p', { class: 'bad' }, ...withCode(message)),
    h(
      'div',
      { class: 'actions' },
      isOpen(job) &&
        menu(`Priority of ${name}`, String(priority), priorities(priority), prioritise),
      button(
        { class: 'link', 'data-key': 'again', click: again },
        isOpen(job) ? 'Copy' : 'Do again',
      ),
      isOpen(job) && button({ class: 'link danger', click: () => cancel(job) }, 'Cancel job'),
    ),
  );
}

/** @param {string} title @param {string[]} states */
function group(title, states) {
  const jobs = state.jobs.filter((job) => states.includes(job.state));
  /** @param {Job} job */
  const turn = (job) => job.seconds_to_go ?? Number.MAX_VALUE;
  const sorted = jobs.some(isOpen) ? jobs.sort((a, b) => turn(a) - turn(b)) : jobs.reverse();
  const heading = h('h2', {}, title, h('span', { class: 'count' }, String(jobs.length)));
  return (
    jobs.length > 0 &&
    h(
      'section',
      { class: 'stack', 'data-key': title, 'aria-label': title },
      heading,
      h('ul', { class: 'stack' }, ...sorted.map(card)),
    )
  );
}

/** @param {Lost} lost */
function restartNotice({ at, jobs }) {
  const what =
    state.setup?.mode === 'live'
      ? 'The planner has been restarted'
      : 'The console has been restarted, and its simulation has begun anew';
  const rows = jobs.map(({ name, mission, priority }) =>
    h(
      'li',
      {},
      h('span', {}, name),
      button({ class: 'link', click: () => compose(mission, { name, priority }) }, 'Do again'),
    ),
  );
  return note(
    'warning',
    `${what}. These jobs were open at ${at}, and the robot no longer has them:`,
    h('ul', { class: 'others' }, ...rows),
    h('div', { class: 'actions' }, button({ click: () => set({ lost: null }) }, 'Dismiss')),
  );
}

/** @param {Status} status */
function notices(status) {
  const { state: name, message, explanation, warnings = [] } = status;
  if (explanation) return [h('div', { class: 'sheet' }, ...explained(explanation))];
  if (BAD_ENDS.includes(name)) return [note('error', ...withCode(message))];
  // The header has room for a short reason to stand.
  const long = isBusy() && status.standing && headline(status).length > 50 && headline(status);
  const idle = name === 'idle' && !state.lost && 'No job has been sent yet.';
  return [
    (idle || long) && h('p', { class: 'doing' }, ...withCode(idle || long || '')),
    warnings.length > 0 &&
      h(
        'details',
        {},
        h('summary', { class: 'wary' }, counted(warnings.length, 'warning')),
        h(
          'div',
          { class: 'stack' },
          ...warnings.map((warning) => note('warning', ...withCode(warning))),
        ),
      ),
  ];
}

watch(['status', 'jobs', 'lost', 'site'], () => {
  fill($('jobs-notice'), state.lost && restartNotice(state.lost), ...notices(state.status));
  fill($('board'), ...Object.entries(GROUPS).map(([title, states]) => group(title, states)));
  const switches = Object.entries(state.status.signals ?? {})
    .filter(([name]) => isSignal(name))
    .map(([name, value]) =>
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

$('new-job').addEventListener('click', () => {
  set({ tab: 'compose' });
  requestAnimationFrame(() => $('job-patterns').scrollIntoView({ block: 'nearest' }));
});
