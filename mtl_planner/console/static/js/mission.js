// The mission being composed: the console reads it back, and previews it, as it changes.

import { toast } from './dom.js';
import { save, unsavedCount } from './draft.js';
import { command, request } from './link.js';
import { isBusy, isWatching, set, state, watch } from './store.js';

const PREVIEW_DELAY = 300; // ms after the last change

let lastSerial = 0;
let previewTimer = 0;

const regionNames = () => state.draft.regions.map(({ name }) => name);

export const isSendable = () =>
  state.reading?.text === state.text && state.reading.clauses.length > 0;

/** Have the console add, remove or rename within the text. Return whether it did.
 * @param {Record<string, unknown>} change */
export async function rewrite(change) {
  try {
    const before = state.text;
    /** @type {string} */
    const text = await request('rewrite', { text: before, ...change });
    if (state.text !== before) return false; // what was typed meanwhile is not to be lost
    set({ text });
    return true;
  } catch (error) {
    toast(/** @type {Error} */ (error).message);
    return false;
  }
}

/** @param {'send' | 'add'} action */
export async function dispatch(action) {
  const { text, choices } = state;
  if (unsavedCount() && !(await save())) return;
  if (await command(action, { text, ...choices })) set({ tab: 'watch', pattern: null });
}

/** Keep one request under way at most, and make it again if its subject has changed meanwhile.
 * @param {() => Record<string, unknown>} details @param {'reading' | 'running'} key */
function reader(details, key) {
  let [asked, waiting] = ['', false];
  return async function read() {
    if (state.link !== 'open') asked = '';
    const subject = JSON.stringify([details(), state.site?.revision]);
    if (waiting || subject === asked || state.link !== 'open') return;
    [asked, waiting] = [subject, true];
    /** @type {Reading | null} */
    const reading = await request('read', details()).catch(() => null);
    waiting = false;
    set({ [key]: reading });
    await read();
  };
}

function requestPreview() {
  clearTimeout(previewTimer);
  set({ serial: 0, scrub: 0 });
  if (state.link !== 'open' || !state.map || !state.motion?.pose) return;
  const wanted = isSendable() && !isWatching();
  previewTimer = setTimeout(() => {
    const serial = ++lastSerial;
    const regions = unsavedCount() ? state.draft.regions : null;
    const details = { serial, text: wanted ? state.text : '', regions, ...state.choices };
    set({ serial });
    request('preview', details).catch(({ message }) => {
      const refusal = { status: 'error', working: false, unit: '', cost: null, bound: null };
      set({ preview: { ...refusal, serial, message } });
    });
  }, PREVIEW_DELAY);
}

watch(
  ['text', 'draft', 'choices', 'site', 'link'],
  reader(() => ({ text: state.text, names: regionNames(), ...state.choices }), 'reading'),
);

watch(
  ['status', 'site', 'link'],
  reader(() => ({ text: state.status.mission, jobs: state.status.jobs ?? [] }), 'running'),
);

watch(['text', 'reading', 'draft', 'choices', 'map', 'link'], requestPreview);

// The text follows a region that is renamed, by an undo too.
let earlier = state.draft.regions;
watch(['draft'], () => {
  const [before, after] = [earlier, state.draft.regions];
  const i = after.findIndex(
    ({ name, shapes }, k) => shapes === before[k]?.shapes && name !== before[k].name,
  );
  earlier = after;
  if (i >= 0 && isSendable()) rewrite({ rename: [before[i].name, after[i].name] });
});

// A preview starts from the robot, so it is made again once that stands somewhere else.
let circumstances = '';
/** @type {Pose | null} */
let stoodAt = null;
watch(['motion', 'status', 'tab'], () => {
  const pose = state.motion?.pose ?? null;
  const gap = pose && stoodAt ? Math.hypot(pose[0] - stoodAt[0], pose[1] - stoodAt[1]) : 0;
  const moved = Boolean(pose) !== Boolean(stoodAt) || (gap > 0.2 && !isBusy());
  const now = JSON.stringify([isBusy(), isWatching(), state.status.signals]);
  if (!moved && now === circumstances) return;
  [circumstances, stoodAt] = [now, pose];
  requestPreview();
});

watch(['site', 'setup'], () => {
  const { site, setup, choices } = state;
  if (choices || !site || !setup) return;
  const tab = isBusy() ? 'watch' : site.regions.length ? 'compose' : 'regions';
  const text = state.text || site.mission.trim();
  set({ text, tab, choices: { cost: setup.cost, horizon: setup.horizon } });
});
