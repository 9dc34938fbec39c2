// Send the job being composed. It stays in the page until the planner has taken it.

import { $, $input, fill, icon, toast } from './dom.js';
import { save, unsavedCount } from './draft.js';
import { withoutCode } from './format.js';
import { request } from './link.js';
import { composedJob, isSendable } from './mission.js';
import { ask, bullets } from './question.js';
import { isBusy, isOpen, NO_CHOICES, set, shownPreview, state, watch } from './store.js';

/** @param {'add' | 'replace'} action */
async function send(action) {
  if (state.sending) return;
  const [job, since] = [composedJob(), state.events.at(-1)?.serial ?? 0];
  const sending = { name: '', text: job.text, since };
  set({ sending });
  try {
    if (!(await save())) return set({ sending: null });
    set({ sending: { ...sending, name: await request(action, job) } });
  } catch (error) {
    toast(/** @type {Error} */ (error).message);
    set({ sending: null });
  }
}

async function replace() {
  const open = () => state.jobs.filter(isOpen).map(({ name }) => name);
  const names = open();
  const details = ['These jobs would be cancelled:', bullets(names)];
  if (!(await ask('Replace all jobs?', details, 'Cancel them, and send', 'Keep them'))) return;
  await (open().every((name) => names.includes(name)) ? send('replace') : replace());
}

/** Whether the robot has the job, or undefined while that is not known.
 * @param {NonNullable<State['sending']>} sending */
function isTaken({ name, since }) {
  const news = state.events.filter(({ serial }) => serial > since);
  const heard = news.filter(({ job }) => job === name);
  const end = heard.find(({ event }) => event === 'job_ended');
  if (end) return ['done', 'late'].includes(String(end.state));
  if (heard.some(({ event }) => event === 'rejected' || event === 'problem')) return false;
  if (state.link !== 'open' || !state.status.queue) return false;
  // The first job of a mission is accepted before it is planned, and may yet have no plan.
  const job = state.jobs.find((each) => each.name === name && isOpen(each));
  const { clauses, state: stage, waiting_for } = state.status;
  const isPlanned = clauses && heard.length > 0;
  const isPutOff = !clauses && (stage === 'paused' || waiting_for); // nothing is planned meanwhile
  return job && (isPlanned || isPutOff) ? true : undefined;
}

watch(['sending', 'events', 'link', 'status'], () => {
  const { sending, status } = state;
  const taken = sending?.name ? isTaken(sending) : undefined;
  if (taken === undefined) return;
  set({ sending: null });
  const tab = state.tab === 'compose' && !state.pattern ? 'jobs' : state.tab; // unless the next is begun
  if (taken && state.text === sending?.text)
    set({ text: '', choices: NO_CHOICES, origin: null, tab });
  else if (!taken && status.mission === sending?.text && !isBusy())
    toast(withoutCode(status.message));
});

watch(
  ['text', 'reading', 'status', 'draft', 'base', 'site', 'sending', 'preview', 'serial'],
  () => {
    const saves = unsavedCount() > 0 && (state.site?.writable ? 'Save' : 'Apply');
    const plain = isBusy() ? 'Add as a job' : 'Send to the robot';
    const label = saves ? `${saves} and ${isBusy() ? 'add' : 'send'}` : plain;
    fill($('send'), icon(state.sending ? 'spinner' : 'send'), state.sending ? 'Sending…' : label);
    $input('send').disabled = $input('replace').disabled = !isSendable() || Boolean(state.sending);
    $('send').classList.toggle('primary', !shownPreview()?.explanation); // or the repair stands out
    $('replace').hidden = !isBusy();
  },
);

$('send').addEventListener('click', () => send('add'));
$('replace').addEventListener('click', replace);
