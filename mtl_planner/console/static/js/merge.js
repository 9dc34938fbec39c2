// Join the page's edits with a change that was made to the file meanwhile.

import { kindOf } from './shapes.js';

export const LISTS = /** @type {const} */ (['regions', 'signals', 'rules']);

/** @typedef {Record<string, unknown>} Tree */

/** @param {unknown} value @returns {value is Tree} */
const isTree = (value) => typeof value === 'object' && value !== null;

/** Whether two values are alike, whatever the order of their keys.
 * @param {unknown} a @param {unknown} b @returns {boolean} */
export const same = (a, b) =>
  a === b ||
  (isTree(a) && isTree(b) && Object.keys({ ...a, ...b }).every((key) => same(a[key], b[key])));

/**
 * Return a draft with both sides' changes. Where both have changed one value, that is a clash:
 * its path is listed, and it has the page's value.
 * @param {Draft} base @param {Draft} mine @param {Draft} theirs
 */
export function merged(base, mine, theirs) {
  /** @type {string[][]} */
  const clashes = [];
  /** @param {unknown[]} sides @param {string[]} path @returns {unknown} */
  function join([old, own, other], path) {
    if (same(old, own) || path.at(-1) === 'comments') return other;
    if (same(old, other) || same(own, other)) return own;
    if (!(isTree(own) && isTree(other) && isDivisible([old ?? {}, own, other], path))) {
      clashes.push(path);
      return own;
    }
    const parts = inOrder(Object.keys(own), Object.keys(other))
      .map((key) => [
        key,
        join([isTree(old) ? old[key] : undefined, own[key], other[key]], [...path, key]),
      ])
      .filter(([, value]) => value !== undefined);
    return Array.isArray(own) ? parts.map(([, value]) => value) : Object.fromEntries(parts);
  }
  return { draft: listed(join([base, mine, theirs].map(keyed), [])), clashes };
}

/** Return a draft that has another's value at a clash's path.
 * @param {Draft} source @param {Draft} draft @param {string[]} path */
export function withValueOf(source, draft, path) {
  const [tree, value] = [structuredClone(keyed(draft)), valueAt(source, path)];
  const parent = path.slice(0, -1).reduce((part, key) => part?.[key], tree);
  if (value === undefined) delete parent?.[path[path.length - 1]];
  else if (parent) parent[path[path.length - 1]] = value;
  return listed(tree);
}

/** Return what a draft has at a clash's path. @param {Draft} draft @param {string[]} path */
export const valueAt = (draft, path) =>
  path.reduce(
    (/** @type {unknown} */ tree, key) => (isTree(tree) ? tree[key] : undefined),
    keyed(draft),
  );

/** Coordinates belong together, and so do the keys of a shape that has become another kind.
 * @param {unknown[]} sides @param {string[]} path */
function isDivisible(sides, path) {
  if (path.at(-2) === 'shapes')
    return new Set(sides.map((shape) => kindOf(/** @type {Shape} */ (shape)))).size === 1;
  if (!sides.some(Array.isArray)) return true;
  return (
    path.at(-1) === 'shapes' &&
    new Set(sides.map((list) => Object.keys(list ?? []).length)).size === 1
  );
}

/** The file's keys, with each that only the page has after the one that it follows there.
 * @param {string[]} own @param {string[]} other */
function inOrder(own, other) {
  const keys = [...other];
  own.forEach((key, i) => {
    if (!other.includes(key)) keys.splice(keys.indexOf(own[i - 1]) + 1, 0, key);
  });
  return keys;
}

/** Entries are told apart by their ids. The colon keeps a numeral in its place. @param {Draft} draft */
function keyed(draft) {
  const lists = LISTS.map((key) => [
    key,
    Object.fromEntries(draft[key].map((entry) => [`:${entry.id}`, entry])),
  ]);
  return { ...draft, ...Object.fromEntries(lists) };
}

/** @param {unknown} value A draft as `keyed` gives it. */
function listed(value) {
  const tree = /** @type {Record<string, Tree>} */ (value);
  const lists = Object.fromEntries(LISTS.map((key) => [key, Object.values(tree[key])]));
  return /** @type {Draft} */ (/** @type {unknown} */ ({ ...tree, ...lists }));
}
