// What the browser keeps over a reload: all that was typed, and the jobs that were last seen open.
//
// A tab has its own copy, so that two tabs do not overwrite each other. A new tab gets the latest.

import { unsavedCount } from './draft.js';
import { takeFileMission } from './file_mission.js';
import { timeOfDay } from './format.js';
import { command } from './link.js';
import { same } from './merge.js';
import { isUnsent } from './mission.js';
import { isBusy, isOpen, set, state, watch } from './store.js';

const FORMAT = 1;
const TYPED = /** @type {const} */ (['text', 'choices', 'origin', 'pattern', 'typed', 'corners']);

let site = ''; // the id of the site whose memories have been taken up
let canKeep = true;
/** What this tab has last kept or recalled, by its key. @type {Map<string, string | null>} */
const written = new Map();

/** @param {string} name */
const keyOf = (name) => `mtl_planner ${FORMAT} ${site} ${name}`;

/** An empty value clears only what this tab has left for new tabs, and not another tab's.
 * @param {string} name @param {unknown} value */
function keep(name, value, isEmpty = false) {
  if (site !== state.site?.id || site !== state.base?.id) return;
  const [key, text] = [keyOf(name), JSON.stringify(value)];
  try {
    const isOwn = [null, written.get(key)].includes(localStorage.getItem(key));
    sessionStorage.setItem(key, text);
    if (isOwn || !isEmpty) localStorage.setItem(key, text);
    written.set(key, text);
  } catch {
    canKeep = false; // the storage is full, or barred
  }
}

/** Whether this tab's value would outlast the tab. @param {string} name */
const isShared = (name) =>
  canKeep && localStorage.getItem(keyOf(name)) === written.get(keyOf(name));

/** @param {string} name */
function recalled(name) {
  try {
    const text = sessionStorage.getItem(keyOf(name)) ?? localStorage.getItem(keyOf(name));
    written.set(keyOf(name), text);
    return JSON.parse(text ?? 'null');
  } catch {
    return null;
  }
}

watch(['site', 'setup', 'base'], () => {
  if (!state.site || !state.setup || state.base?.id !== state.site.id || site === state.site.id)
    return;
  site = state.site.id;
  const [typed, edits] = [recalled('typed'), recalled('edits')];
  const tab = isBusy() ? 'jobs' : state.draft.regions.length ? 'compose' : 'site';
  const hasBegun = Boolean(state.text || state.pattern);
  if (!hasBegun) set({ tab, ...recalled('place'), ...typed });
  if (state.corners.length) set({ tool: 'polygon' });
  set({ ...edits, lost: recalled('lost') });
  if (!(typed || hasBegun || isBusy()) && state.draft.mission) takeFileMission();
});

watch([...TYPED], () => {
  const isEmpty = !(isUnsent() || state.pattern || Object.keys(state.typed).length);
  keep('typed', Object.fromEntries(TYPED.map((key) => [key, state[key]])), isEmpty);
});
watch(['tab', 'part', 'selected'], () =>
  keep('place', { tab: state.tab, part: state.part, selected: state.selected }),
);
watch(['lost'], () => keep('lost', state.lost));
watch(['draft', 'base', 'clashes'], () => {
  const { base, draft, clashes } = state;
  const hasEdits = unsavedCount() > 0 || !base?.writable;
  keep('edits', hasEdits ? { base, draft, clashes } : null, !hasEdits);
});

// A planner that is idle has had no mission since it started, so it has lost those that it had.
watch(['jobs', 'status', 'setup'], () => {
  const { status, motion, lost } = state;
  if (!site || !status.queue || state.link !== 'open') return;
  /** @type {Lost | null} */
  const before = recalled('open');
  if (status.state === 'idle' && before?.jobs.length)
    set({ lost: before, tab: state.text ? state.tab : 'jobs' });
  else if (lost && lost.id === status.id) set({ lost: null }); // its state file has brought them back
  const jobs = state.jobs
    .filter(isOpen)
    .map(({ name, mission, priority }) => ({ name, mission, priority }));
  const at = timeOfDay(motion?.time_of_day ?? 0).slice(0, 5);
  const open = { id: status.id, at: jobs.length ? at : '', jobs };
  if (!same(open, before)) keep('open', open);
});

// A simulation that has begun anew has its robot where the file says, and not where the draft does.
watch(['link'], () => {
  const { link, status, setup, draft, base } = state;
  const isNew = link === 'open' && status.state === 'idle' && setup?.mode === 'simulation';
  if (isNew && base && !same(draft.start, base.draft.start))
    command('place', { pose: draft.start });
});

addEventListener('beforeunload', (event) => {
  if ((unsavedCount() && !isShared('edits')) || (isUnsent() && !isShared('typed')))
    event.preventDefault();
});
