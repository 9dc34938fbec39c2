// Send the job being composed. It stays in the page until the planner has taken it.

import { $, $input, fill, icon, toast } from './dom.js';
import { save, unsavedCount } from './draft.js';
import { request } from './link.js';
import { composedJob, isSendable } from './mission.js';
import { ask, bullets } from './question.js';
import { isBusy, isOpen, NO_CHOICES, set, shownPreview, state, watch } from './store.js';

const ANSWERS = ['accepted', 'added', 'rejected'];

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

watch(['sending', 'events', 'link', 'status'], () => {
  const { sending, events, link, jobs } = state;
  if (!sending?.name) return;
  const news = events.filter(({ serial }) => serial > sending.since);
  const answer = news.find(({ event, job }) => job === sending.name && ANSWERS.includes(event));
  const hasFailed = link !== 'open' || news.some(({ event }) => event === 'problem');
  // A job has no answer while the robot is paused before its first plan, but is listed.
  const isPutOff =
    !state.status.clauses && jobs.some((job) => job.name === sending.name && isOpen(job));
  if (!(answer || hasFailed || isPutOff)) return;
  set({ sending: null });
  if (answer ? answer.event === 'rejected' : !isPutOff) return;
  if (state.text === sending.text)
    set({ text: '', choices: NO_CHOICES, origin: null, tab: 'jobs' });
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
