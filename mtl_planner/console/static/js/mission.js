// The job being composed: the console reads it back, and previews it, as it changes.

import { h, toast } from './dom.js';
import { unsavedCount } from './draft.js';
import { reader, request } from './link.js';
import { ask } from './question.js';
import {
  isBusy,
  isOpen,
  isWatching,
  NO_CHOICES,
  set,
  shownPreview,
  state,
  watch,
} from './store.js';

const PREVIEW_DELAY = 300; // ms after the last change
const REFRESH = 5000; // ms between the previews of a job while the robot drives on

let lastSerial = 0;
let previewTimer = 0;
let latest = { serial: 0, battery: 0 }; // the preview that was last asked for

export const isSendable = () =>
  state.reading?.text === state.text && state.reading.clauses.length > 0;

/** The cost of a mission that does not choose one. */
export const siteCost = () => state.draft.cost || state.setup?.parameters.cost || 'distance';
export const costOf = () => state.choices.cost || siteCost();

/** The job as the console takes it. */
export const composedJob = () => ({ ...state.choices, text: state.text, cost: costOf() });

/** Whether the text is nowhere else: neither in the file, nor on the board. */
export function isUnsent() {
  const text = state.text.trim();
  return (
    Boolean(text) &&
    text !== state.draft.mission &&
    state.jobs.every(({ mission }) => mission.trim() !== text)
  );
}

/** Begin on another job. Ask first, if that would lose one that has not been sent.
 * @param {string} text @param {Partial<Choices>} choices */
export async function compose(text, choices = {}) {
  const details = ['You have begun this one, and have not sent it:', h('code', {}, state.text)];
  const loses = isUnsent() && state.text.trim() !== text.trim();
  if (loses && !(await ask('Replace your draft?', details, 'Replace it', 'Keep my draft')))
    return false;
  set({
    text,
    choices: { ...NO_CHOICES, ...choices },
    origin: null,
    tab: 'compose',
    enlarged: false,
  });
  return true;
}

/** Have the console add, remove or rename within the text. Return whether it did.
 * @param {Record<string, unknown>} change */
export async function rewrite(change) {
  try {
    const before = state.text;
    /** @type {string[]} */
    const [text] = await request('rewrite', { texts: [before], ...change });
    if (state.text !== before) return false; // what was typed meanwhile is not to be lost
    set({ text });
    return true;
  } catch (error) {
    toast(/** @type {Error} */ (error).message);
    return false;
  }
}

/** Have a job planned for this page. Return the serial under which it comes, on its `topic`.
 * @param {{topic: string} & Record<string, unknown>} details */
export function askForPreview(details) {
  const serial = ++lastSerial;
  request('preview', { ...composedJob(), name: '', ...details, serial }).catch(({ message }) =>
    set({ [details.topic]: { serial, status: 'error', message } }),
  );
  return serial;
}

function preview(quick = false) {
  const text = isSendable() && !isWatching() ? state.text : '';
  const site = unsavedCount() ? state.draft : null;
  latest = {
    serial: askForPreview({ topic: 'preview', text, site, quick }),
    battery: state.status.battery ?? 0,
  };
  return latest.serial;
}

// A preview goes out of date as the robot drives or charges. It stays in sight while it is renewed.
setInterval(() => {
  const shown = shownPreview();
  const hasCharged = Math.abs((state.status.battery ?? 0) - latest.battery) > 0.02;
  if (shown?.serial === latest.serial && !shown.working && (isBusy() || hasCharged)) preview(true);
}, REFRESH);

function previewAnew() {
  clearTimeout(previewTimer);
  set({ serial: 0, scrub: 0 });
  if (state.link !== 'open' || !state.map || !state.motion?.pose) return;
  previewTimer = setTimeout(() => set({ serial: preview() }), PREVIEW_DELAY);
}

const names = () => ({
  regions: state.draft.regions.map(({ name }) => name),
  signals: state.draft.signals,
});

watch(
  ['text', 'draft', 'choices', 'site', 'link'],
  reader(
    'read',
    () => ({ text: state.text, horizon: isBusy() ? '' : state.choices.horizon, ...names() }),
    'reading',
  ),
);

/** The jobs that the map shows: the open ones, or else those of the last mission. */
function watchedJobs() {
  const open = state.jobs.filter(isOpen).map(({ mission }) => mission);
  return open.length ? open : [state.status.mission, ...(state.status.jobs ?? [])];
}

watch(
  ['status', 'jobs', 'site', 'link'],
  reader('read', () => ({ text: '', jobs: watchedJobs() }), 'running'),
);

watch(['text', 'reading', 'draft', 'map', 'link'], previewAnew);

// A preview is also made again when the robot or its work has changed, or it stands somewhere else.
let circumstances = '';
/** @type {Pose | null} */
let stoodAt = null;
watch(['motion', 'status', 'tab', 'choices'], () => {
  const { motion, status, setup, jobs, choices } = state;
  const pose = motion?.pose ?? null;
  const gap = pose && stoodAt ? Math.hypot(pose[0] - stoodAt[0], pose[1] - stoodAt[1]) : 0;
  const moved = Boolean(pose) !== Boolean(stoodAt) || (gap > 0.2 && !isBusy());
  const work = jobs.filter(isOpen).map(({ name, priority }) => [name, priority]);
  const robot = [status.signals, Boolean(status.clauses), setup?.robot, setup?.parameters];
  const now = JSON.stringify([isBusy(), isWatching(), robot, work, { ...choices, name: '' }]);
  if (!moved && now === circumstances) return;
  [circumstances, stoodAt] = [now, pose];
  previewAnew();
});
