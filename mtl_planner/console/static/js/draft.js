// The site as it is being edited: undo, saving, and changes that are made to the file elsewhere.

import { toast } from './dom.js';
import { command, reader, request } from './link.js';
import { LISTS, merged, same, valueAt, withValueOf } from './merge.js';
import { set, state, watch } from './store.js';

const MOST_UNDO = 200;
const SINGLES = /** @type {const} */ (['robot', 'start', 'mission', 'cost', 'horizon']);

/** @type {Draft[]} */
let past = [];
/** @type {Draft[]} */
let future = [];
let lastField = ''; // whose typing makes one step to undo
let isSaving = false;
/** Edits that wait for the console. @type {Promise<unknown>} */
let underWay = Promise.resolve();

export const canUndo = () => past.length > 0;
export const canRedo = () => future.length > 0;
export const selectedRegion = () =>
  state.draft.regions.find(({ id, waypoint }) => id === state.selected && !waypoint);

/** No name in a file has a control character. */
export const newId = () => `\u0001${Math.random().toString(36).slice(2)}`;

/** The entries that are new or changed. */
export function changedEntries() {
  return LISTS.flatMap((key) => {
    const saved = new Map(state.base?.draft[key].map((entry) => [entry.id, entry]));
    return state.draft[key].filter((entry) => !same(saved.get(entry.id), entry));
  });
}

export function unsavedCount() {
  const { base, draft } = state;
  if (!base) return 0;
  const gone = LISTS.flatMap((key) => {
    const kept = new Set(draft[key].map(({ id }) => id));
    return base.draft[key].filter(({ id }) => !kept.has(id));
  });
  const others = SINGLES.filter((key) => !same(draft[key], base.draft[key]));
  return changedEntries().length + gone.length + others.length;
}

/** Mark the draft as a state to come back to. A drag does so once, at its start. */
export function checkpoint() {
  past = [...past.slice(1 - MOST_UNDO), state.draft];
  [future, lastField] = [[], ''];
}

/** @param {Partial<Draft>} parts @param {string} field The key of the field that is being typed in. */
export function edit(parts, field = '') {
  if (!field || field !== lastField) checkpoint();
  lastField = field;
  set({ draft: { ...state.draft, ...parts } });
}

/** Let a save wait for an edit that takes a while. @param {() => Promise<unknown>} work */
export function editLater(work) {
  underWay = underWay.then(work).catch((error) => toast(error.message));
}

/** A list with one entry changed.
 * @template {{id: string}} T @param {T[]} entries @param {string} id @param {Partial<T>} parts */
export const withEntry = (entries, id, parts) =>
  entries.map((entry) => (entry.id === id ? { ...entry, ...parts } : entry));

/** Change the selected region, with no checkpoint. @param {Partial<Region>} parts */
export function amend(parts) {
  const regions = withEntry(state.draft.regions, state.selected ?? '', parts);
  set({ draft: { ...state.draft, regions } });
}

/** The shapes with a property of the whole region set, or removed.
 * @param {Shape[]} shapes @param {Property | Flag} key
 * @param {number | true | null} value */
export const withProperty = (shapes, key, value) =>
  shapes.map(({ [key]: _, ...rest }, i) =>
    i || value === null ? rest : { ...rest, [key]: value },
  );

export const undo = () => step(past, future);
export const redo = () => step(future, past);

/** @param {Draft[]} from @param {Draft[]} to */
function step(from, to) {
  const draft = from.pop();
  if (!draft) return;
  to.push(state.draft);
  goTo(draft);
}

/** Go back to the file, in a step that can be undone. */
export function discard() {
  if (!state.base) return;
  checkpoint();
  goTo(state.base.draft);
}

/** @param {Draft} draft */
function goTo(draft) {
  if (!same(draft.start, state.draft.start)) command('place', { pose: draft.start });
  const typed = Object.entries(state.typed).filter(([key]) => !key.startsWith('site '));
  lastField = '';
  set({ draft, typed: Object.fromEntries(typed) });
}

/** The fields of the site whose text has not taken effect. */
export function faultyFields() {
  const ids = LISTS.flatMap((key) => state.draft[key].map(({ id }) => id));
  const owners = [...ids, 'robot'].map((id) => `site ${id} `);
  return Object.entries(state.typed)
    .filter(([key, { fault }]) => fault && owners.some((owner) => key.startsWith(owner)))
    .map(([, field]) => field);
}

/** Why the draft cannot be saved yet, or ''. */
function obstacle() {
  const [field] = faultyFields();
  if (field) return `Nothing was saved. ${field.label} is “${field.text}”: ${field.fault}`;
  return state.clashes.length
    ? 'Nothing was saved. First choose between your edits and the file’s.'
    : '';
}

/** Write the draft, if it has changed. Return whether the file is now as the page shows it. */
export async function save() {
  /** @type {HTMLElement?} */ (document.activeElement)?.dispatchEvent(new Event('blur'));
  await underWay;
  if (isSaving) return false;
  try {
    if (obstacle()) throw new Error(obstacle());
    if (!unsavedCount()) return true;
    const saved = state.draft;
    isSaving = true;
    /** @type {string} */
    const warning = await request('save', { site: saved, revision: state.base?.revision });
    takeSaved(saved);
    const warnings = [warning, ...Object.values(state.check?.warnings ?? {}).flat()].filter(
      Boolean,
    );
    const done = state.site?.writable ? `Saved ${state.site.name}.` : 'Applied.';
    toast([done, ...warnings.slice(0, 3)].join(' '), warnings.length ? 'warning' : 'info');
    return true;
  } catch (error) {
    toast(/** @type {Error} */ (error).message);
    if (state.clashes.length) set({ tab: 'site', enlarged: false });
    return false;
  } finally {
    isSaving = false;
    followFile();
  }
}

/** In the file, each entry's id is now its name. @param {Draft} saved */
function takeSaved(saved) {
  const { site } = state;
  if (!site) return;
  const entries = LISTS.flatMap((key) => /** @type {Entry[]} */ (saved[key]));
  const ids = new Map(
    entries.map((entry) => [entry.id, 'name' in entry ? entry.name : entry.text]),
  );
  /** @param {string} id */
  const renewed = (id) => ids.get(id) ?? /** @type {string} */ (ids.set(id, newId()).get(id));
  /** @param {Draft} draft @returns {Draft} */
  const withIds = (draft) => ({
    ...draft,
    ...Object.fromEntries(
      LISTS.map((key) => [key, draft[key].map((x) => ({ ...x, id: renewed(x.id) }))]),
    ),
  });
  const base = withIds(saved);
  /** @param {Draft} draft */
  const rebased = (draft) => merged(base, withIds(draft), site.draft).draft;
  [past, future, lastField] = [past.map(rebased), future.map(rebased), ''];
  set({
    base: site,
    draft: rebased(state.draft),
    selected: state.selected && renewed(state.selected),
  });
}

/** Take in what has changed in the file, and keep the page's own edits. */
function followFile() {
  const { site, base } = state;
  if (!site || isSaving || (site.id === base?.id && site.revision === base.revision)) return;
  if (site.id !== base?.id) {
    [past, future] = [[], []];
    return set({ base: site, draft: site.draft, clashes: [] });
  }
  // A console that has no file to write has lost what was applied, if it has been restarted.
  if (site.revision === 'absent') return set({ base: site });
  /** @param {Draft} draft */
  const joined = (draft) => merged(base.draft, draft, site.draft);
  [past, future] = [past, future].map((drafts) => drafts.map((draft) => joined(draft).draft));
  const { draft, clashes } = joined(state.draft);
  const earlier = state.clashes.filter((path) => !clashes.some((other) => same(path, other)));
  set({ base: site, draft, clashes: [...earlier, ...clashes] });
}

/** End a clash, with the page's value or with the file's. @param {string[]} path @param {boolean} keepsOwn */
export function settle(path, keepsOwn) {
  set({ clashes: state.clashes.filter((other) => other !== path) });
  if (keepsOwn || !state.base) return;
  checkpoint();
  goTo(withValueOf(state.base.draft, state.draft, path));
}

watch(['site', 'base'], followFile);

watch(['draft', 'base', 'clashes'], () => {
  const { base, draft, clashes } = state;
  const left = clashes.filter(
    (path) => base && !same(valueAt(draft, path), valueAt(base.draft, path)),
  );
  if (left.length < clashes.length) set({ clashes: left });
});

watch(
  ['draft', 'site', 'map', 'setup', 'link'],
  reader('check', () => ({ site: state.draft }), 'check'),
);
