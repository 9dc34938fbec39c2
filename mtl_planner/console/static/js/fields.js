// Form fields. What is typed takes effect at once. Text that cannot stays in the field, with why.

import { h } from './dom.js';
import { set, state } from './store.js';

/**
 * @typedef {object} NumberField
 * @property {string} key Unique on the page. Those of the site begin with `site ID `.
 * @property {string} label
 * @property {number | undefined} value
 * @property {(value: number | null, key: string) => void} take
 * @property {string} [blank] What leaving it empty means. Without this it must be filled in.
 * @property {number} [min]
 * @property {number} [max]
 * @property {number} [scale] What the value is multiplied by, to be shown.
 */

/** Read a number with a point or a comma. Return it, or else say what is wrong.
 * @param {string} text @returns {number | string} */
export function numberIn(text, min = -Infinity, max = Infinity) {
  const plain = text.trim().replace('−', '-');
  if (/^[-+]?[1-9]\d{0,2},\d{3}$/.test(plain)) {
    return `Write ${plain.replace(',', '')} or ${plain.replace(',', '.')}.`;
  }
  if (!/^[-+]?(\d+[.,]?\d*|[.,]\d+)$/.test(plain)) return 'Write a number.';
  const number = Number(plain.replace(',', '.'));
  if (number < min) return `It must be at least ${min}.`;
  return number > max ? `It must be at most ${max}.` : number;
}

/** @param {string} key @param {Typed | null} entry */
function keep(key, entry) {
  const { [key]: _, ...others } = state.typed;
  set({ typed: entry ? { ...others, [key]: entry } : others });
}

/** @param {Event} event */
export const textOf = (event) => /** @type {HTMLInputElement} */ (event.target).value;

/** @param {string} key @param {string} label @param {Record<string, unknown>} attributes */
function textInput(key, label, attributes) {
  const { text, fault, left } = state.typed[key] ?? {};
  const isWrong = Boolean(fault && left);
  const input = h('input', {
    ...{ autocomplete: 'off', autocapitalize: 'off', spellcheck: 'false' },
    ...{ 'aria-label': label, 'aria-invalid': String(isWrong) },
    ...attributes,
    value: text ?? attributes.value,
  });
  return h(
    'label',
    { 'data-key': key },
    label,
    input,
    isWrong && h('small', { class: 'bad' }, fault),
  );
}

/** @param {NumberField} field */
export function numberField({ key, label, value, take, blank, min, max, scale = 1 }) {
  return textInput(key, label, {
    value: value === undefined ? '' : String(Number((value * scale).toFixed(4))),
    // A phone's pad of digits has no minus.
    inputmode: (min ?? -1) < 0 ? null : 'decimal',
    placeholder: blank,
    input(/** @type {Event} */ event) {
      const text = textOf(event);
      const read = blank && !text.trim() ? null : numberIn(text, min, max);
      keep(key, { text, label, fault: typeof read === 'string' ? read : '' });
      if (typeof read !== 'string') take(read && Number((read / scale).toFixed(6)), key);
    },
    blur: () =>
      state.typed[key] &&
      keep(key, state.typed[key].fault ? { ...state.typed[key], left: true } : null),
  });
}

/** A text that takes effect as a whole, on Enter or when the field is left.
 * @param {string} key @param {string} label @param {string} value
 * @param {(text: string, done: () => void) => string} take It returns why not, or ''.
 * @param {Record<string, unknown>} attributes */
export function textField(key, label, value, take, attributes = {}) {
  function commit() {
    const entry = state.typed[key];
    if (!entry) return;
    const fault = take(entry.text, () => state.typed[key]?.text === entry.text && keep(key, null));
    if (fault) keep(key, { ...entry, fault, left: true });
  }
  return textInput(key, label, {
    value,
    input: (/** @type {Event} */ event) =>
      keep(key, { text: textOf(event), label, fault: 'Press Enter in that field.' }),
    keydown: (/** @type {KeyboardEvent} */ event) => event.key === 'Enter' && commit(),
    blur: commit,
    ...attributes,
  });
}

/** @param {string} label @param {string} value @param {string[][]} options Each value and its text.
 * @param {(value: string) => void} take */
export const menu = (label, value, options, take) =>
  h(
    'select',
    { 'aria-label': label, change: (/** @type {Event} */ event) => take(textOf(event)) },
    ...options.map(([each, text]) => h('option', { value: each, selected: each === value }, text)),
  );

/** @param {Parameters<typeof menu>} parts */
export const menuField = (...parts) =>
  h('label', { 'data-key': parts[0] }, parts[0], menu(...parts));

/** @param {string} label @param {boolean} checked @param {(checked: boolean) => void} take */
export function tickField(label, checked, take) {
  const change = (/** @type {Event} */ event) =>
    take(/** @type {HTMLInputElement} */ (event.target).checked);
  return h('label', { class: 'tick' }, h('input', { type: 'checkbox', checked, change }), label);
}

/** @param {import('./dom.js').Child[]} fields */
export const row = (...fields) => h('div', { class: 'fields' }, ...fields);
