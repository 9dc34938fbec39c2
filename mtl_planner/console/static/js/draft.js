// The regions as they are being edited: undo, saving, and changes made elsewhere.

import { toast } from './dom.js';
import { request } from './link.js';
import { set, state, watch } from './store.js';

const MOST_UNDO = 200;

/** @type {Draft[]} */
let past = [];
/** @type {Draft[]} */
let future = [];

export const canUndo = () => past.length > 0;
export const canRedo = () => future.length > 0;
export const selectedRegion = () =>
  state.draft.regions.find(({ name, waypoint }) => name === state.selected && !waypoint);

/** The regions that are new or changed, and the names of those that are gone. */
export function changes() {
  const saved = new Map(state.base?.regions.map((region) => [region.name, region]));
  const { regions } = state.draft;
  const kept = new Set(regions.map(({ was }) => was));
  /** @param {Region} region */
  const differs = (region) => {
    const old = saved.get(region.name);
    return old !== region && JSON.stringify(old?.shapes) !== JSON.stringify(region.shapes);
  };
  return {
    changed: regions.filter(differs),
    deleted: [...saved.keys()].filter((name) => !kept.has(name)),
  };
}

export function unsavedCount() {
  const { changed, deleted } = changes();
  return changed.length + deleted.length + Number(Boolean(state.draft.start));
}

export const isOutdated = () => state.base?.revision !== state.site?.revision;

/** Mark the draft as a state to come back to. A drag does so once, at its start. */
export function checkpoint() {
  past = [...past.slice(1 - MOST_UNDO), state.draft];
  future = [];
}

/** @param {Partial<Draft>} parts */
export function edit(parts) {
  checkpoint();
  set({ draft: { ...state.draft, ...parts } });
}

/** Change the selected region, with no checkpoint. @param {Partial<Region>} parts */
export function amend(parts) {
  const regions = state.draft.regions.map((region) =>
    region.name === state.selected ? { ...region, ...parts } : region,
  );
  set({ draft: { ...state.draft, regions }, selected: parts.name ?? state.selected });
}

/** The shapes with a property of the whole region set, or removed.
 * @param {Shape[]} shapes @param {Property | Flag} key
 * @param {number | true | null} value */
export const withProperty = (shapes, key, value) =>
  shapes.map(({ [key]: _, ...rest }, i) =>
    i || value === null ? rest : { ...rest, [key]: value },
  );

/** @param {Shape} shape */
export function addRegion(shape) {
  const { regions } = state.draft;
  const taken = new Set(regions.map(({ name }) => name));
  let number = 1;
  while (taken.has(`region_${number}`)) number++;
  const name = `region_${number}`;
  edit({ regions: [...regions, { name, was: null, shapes: [shape] }] });
  set({ selected: name, tab: 'regions', tool: 'select' });
}

export function deleteSelected() {
  if (!selectedRegion()) return;
  edit({ regions: state.draft.regions.filter(({ name }) => name !== state.selected) });
  set({ selected: null });
}

export const undo = () => step(past, future);
export const redo = () => step(future, past);

/** @param {Draft[]} from @param {Draft[]} to */
function step(from, to) {
  const draft = from.pop();
  if (!draft) return;
  to.push(state.draft);
  set({ draft });
}

/** Write the draft, and a mission with its cost and horizon if one is given. Return whether that worked.
 * @param {string} [mission] */
export async function save(mission) {
  const { draft, base } = state;
  try {
    /** @type {string} */
    const warning = await request('save', {
      ...draft,
      revision: base?.revision,
      mission,
      ...state.choices,
    });
    const names = new Map(draft.regions.map(({ name, was }) => [was ?? name, name]));
    /** @param {Draft} each @returns {Draft} */
    const rebased = (each) => ({
      start: null,
      regions: each.regions.map((one) => ({
        ...one,
        was: names.get(one.was ?? one.name) ?? null,
      })),
    });
    [past, future] = [past.map(rebased), future.map(rebased)];
    set({ base: state.site, draft: rebased(state.draft) });
    const done = state.site?.writable ? `Saved ${state.site.name}.` : 'Applied.';
    toast(`${done} ${warning}`, warning ? 'warning' : 'info');
    return true;
  } catch (error) {
    toast(/** @type {Error} */ (error).message);
    if (isOutdated()) set({ tab: 'regions' });
    return false;
  }
}

/** Start again from the file as it is now. @param {boolean} keepEdits */
export function reload(keepEdits) {
  const { changed, deleted } = keepEdits ? changes() : { changed: [], deleted: [] };
  const replaced = new Set([...deleted, ...changed.flatMap(({ name, was }) => [name, was])]);
  const theirs = (state.site?.regions ?? []).filter(({ name }) => !replaced.has(name));
  const start = keepEdits ? state.draft.start : null;
  [past, future] = [[], []];
  set({ base: state.site, draft: { regions: [...theirs, ...changed], start } });
}

watch(['site'], () => {
  if (isOutdated() && !unsavedCount()) reload(false);
});

addEventListener('beforeunload', (event) => {
  if (unsavedCount()) event.preventDefault();
});
