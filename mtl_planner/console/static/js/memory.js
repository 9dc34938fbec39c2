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
const TYPED = /** @type {const} */ (['text', 'choices', 'origin', 'pattern', 'typed']);

let site = ''; // the id of the site whose memories have been taken up
let canKeep = true;

/** @param {string} name */
const keyOf = (name) => `mtl_planner ${FORMAT} ${site} ${name}`;

/** @param {string} name @param {unknown} value */
function keep(name, value) {
  if (site !== state.site?.id) return;
  try {
    for (const store of [sessionStorage, localStorage])
      store.setItem(keyOf(name), JSON.stringify(value));
  } catch {
    canKeep = false; // the storage is full, or barred
  }
}

/** @param {string} name */
function recalled(name) {
  try {
    return JSON.parse(
      sessionStorage.getItem(keyOf(name)) ?? localStorage.getItem(keyOf(name)) ?? 'null',
    );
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
  set({ ...edits, lost: recalled('lost') });
  if (!(typed || hasBegun || isBusy()) && state.draft.mission) takeFileMission();
});

watch([...TYPED], () => keep('typed', Object.fromEntries(TYPED.map((key) => [key, state[key]]))));
watch(['tab', 'part', 'selected'], () =>
  keep('place', { tab: state.tab, part: state.part, selected: state.selected }),
);
watch(['lost'], () => keep('lost', state.lost));
watch(['draft', 'base', 'clashes'], () => {
  const { base, draft, clashes } = state;
  keep('edits', unsavedCount() || !base?.writable ? { base, draft, clashes } : null);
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
  if (!canKeep && (unsavedCount() || isUnsent())) event.preventDefault();
});
