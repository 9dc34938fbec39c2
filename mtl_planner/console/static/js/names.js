// Add, rename and delete regions and signals. Whatever names one follows.

import { edit, editLater, newId, selectedRegion, withEntry } from './draft.js';
import { request } from './link.js';
import { rewrite } from './mission.js';
import { ask, bullets } from './question.js';
import { set, state, watch } from './store.js';

const named = () => [...state.draft.regions, ...state.draft.signals];

/** A name that nothing has yet: the stem, or else the stem with a number. @param {string} stem */
export function freeName(stem, numbered = false) {
  const taken = new Set(named().map(({ name }) => name));
  let number = numbered ? 1 : 0;
  while (taken.has(number ? `${stem}_${number}` : stem)) number++;
  return number ? `${stem}_${number}` : stem;
}

/** A name as a formula has it, in quotes if need be. @param {string} name */
export const spelt = (name) =>
  state.reading?.words.find((word) => word.name === name)?.spelling ?? name;

/** @param {Shape} shape */
export function addRegion(shape) {
  const region = { id: newId(), name: freeName('region', true), shapes: [shape] };
  edit({ regions: [...state.draft.regions, region] });
  set({ selected: region.id, tab: 'site', part: 'regions', tool: 'select', enlarged: false });
}

/** The file's mission and the rules, after the console has changed each.
 * @param {Record<string, unknown>} change */
async function rewritten(change) {
  const { mission, rules } = state.draft;
  /** @type {string[]} */
  const texts = await request('rewrite', {
    texts: [mission, ...rules.map(({ text }) => text)],
    ...change,
  });
  if (state.draft.rules !== rules || state.draft.mission !== mission) {
    throw new Error('The rules have changed meanwhile. Try again.');
  }
  return { mission: texts[0], rules: rules.map((rule, i) => ({ ...rule, text: texts[i + 1] })) };
}

/** Return why an entry cannot have a name, or give it that name and return ''.
 * @param {string} id @param {string} typed @param {() => void} done */
export function rename(id, typed, done) {
  const name = typed.normalize().trim().replace(/\s+/g, ' ');
  if (!name) return 'Give it a name.';
  if (named().some((other) => other.name === name && other.id !== id))
    return 'That name is taken.';
  editLater(async () => {
    const old = named().find((entry) => entry.id === id)?.name;
    if (old && old !== name) {
      const texts = await rewritten({ rename: [old, name] });
      const signals = state.draft.signals.map((signal) =>
        signal.task?.at === old ? { ...signal, task: { ...signal.task, at: name } } : signal,
      );
      const regions = withEntry(state.draft.regions, id, { name });
      edit({ ...texts, regions, signals: withEntry(signals, id, { name }) });
    }
    done();
  });
  return '';
}

/** Delete a region or a signal. What cannot do without it goes too, after a question.
 * @param {Region | Signal} entry */
export function remove(entry) {
  editLater(async () => {
    const before = state.draft;
    const tasks = before.signals.filter(({ task }) => task?.at === entry.name);
    const gone = [entry, ...tasks];
    const { mission, rules } = await rewritten({ without: gone.map(({ name }) => name) });
    const losses = [
      ...tasks.map(({ name }) => `The task ${name}`),
      ...before.rules
        .filter(({ text }, i) => text !== rules[i].text)
        .map(
          ({ text }) =>
            `What this rule says of it: ${state.check?.rules?.[text]?.english ?? text}`,
        ),
      ...(mission === before.mission ? [] : ['What the file’s mission says of it']),
    ];
    const details = ['These go with it:', bullets(losses)];
    if (losses.length && !(await ask(`Delete ${entry.name}?`, details, 'Delete them', 'Keep it')))
      return;
    if (state.draft.rules !== before.rules || state.draft.mission !== before.mission)
      return remove(entry);
    /** @param {{id: string}} each */
    const stays = (each) => !gone.some(({ id }) => id === each.id);
    const { regions, signals } = state.draft;
    edit({
      regions: regions.filter(stays),
      signals: signals.filter(stays),
      mission,
      rules: rules.filter(({ text }) => text),
    });
  });
}

export function removeSelected() {
  const region = selectedRegion();
  if (region) remove(region);
}

// The job that is being composed follows a new name, by an undo too.
/** @type {Map<string, string>} */
let earlier = new Map();
let base = state.base;
watch(['draft', 'base'], () => {
  const before = base === state.base ? earlier : new Map(); // another file has other ids
  base = state.base;
  earlier = new Map(named().map(({ id, name }) => [id, name]));
  for (const [id, name] of earlier) {
    const old = before.get(id);
    if (!old || old === name) continue;
    if (state.text.trim()) rewrite({ rename: [old, name] });
    const picks = state.pattern?.picks.map((pick) => (pick === old ? name : pick));
    if (state.pattern && picks) set({ pattern: { ...state.pattern, picks } });
  }
});
