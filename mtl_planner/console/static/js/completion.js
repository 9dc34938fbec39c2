// Complete names and operators in the formula.

import { $, $input, h } from './dom.js';
import { set, state } from './store.js';

const MOST = 8;
const OPERATORS = [
  { name: 'eventually', spelling: 'F[0,60s] ', kind: 'at some time within' },
  { name: 'always', spelling: 'G ', kind: 'all the time' },
  { name: 'until', spelling: 'U ', kind: 'until' },
  { name: 'prefer', spelling: 'prefer[20] ', kind: 'if it is worth it' },
];

const [field, list] = [$input('formula'), $('completions')];
/** @type {Reading['words']} */
let offers = [];
let [active, begun] = [0, ''];

/** @param {boolean} asked by Ctrl+Space, so that no first letter is needed */
function offer(asked) {
  const before = field.value.slice(0, field.selectionStart ?? 0);
  begun = /"?[\p{L}\p{N}_]*$/u.exec(before)?.[0] ?? '';
  const start = begun.replace('"', '').toLowerCase();
  const isOperator = /^[FGXURW]+$/.test(begun);
  const inBrackets = /\[[^\])]*$|#.*$/.test(before);
  const words = [...(state.reading?.words ?? []), ...OPERATORS];
  const isWhole = words.some(({ spelling }) => spelling === begun);
  const wanted = asked || (start && !isOperator && !inBrackets && !isWhole);
  show(
    wanted ? words.filter(({ name }) => name.toLowerCase().startsWith(start)).slice(0, MOST) : [],
    0,
  );
}

/** @param {Reading['words']} words @param {number} index */
function show(words, index) {
  [offers, active] = [words, index];
  list.hidden = !words.length;
  const options = words.map(({ spelling, kind }, i) => {
    /** @param {Event} event */
    const choose = (event) => {
      event.preventDefault(); // the field keeps the focus
      accept(i);
    };
    const attributes = {
      id: `completion-${i}`,
      role: 'option',
      'aria-selected': String(i === index),
    };
    return h(
      'div',
      { ...attributes, pointerdown: choose },
      h('code', {}, spelling),
      h('small', {}, kind),
    );
  });
  list.replaceChildren(...options);
  if (words.length) field.setAttribute('aria-activedescendant', `completion-${index}`);
  else field.removeAttribute('aria-activedescendant');
}

/** @param {number} index */
function accept(index) {
  const end = field.selectionStart ?? 0;
  field.setSelectionRange(end - begun.length, end);
  document.execCommand('insertText', false, offers[index].spelling); // unlike setRangeText, it can be undone
  set({ text: field.value });
  show([], 0);
}

field.addEventListener('input', (event) => {
  if (/** @type {InputEvent} */ (event).inputType === 'insertText') offer(false);
  else show([], 0);
});
field.addEventListener('blur', () => show([], 0));
field.addEventListener('pointerdown', () => show([], 0));
field.addEventListener('keydown', (event) => {
  const step = { ArrowDown: 1, ArrowUp: offers.length - 1 }[event.key];
  if (event.ctrlKey && event.key === ' ') offer(true);
  else if (!offers.length) return;
  else if (step !== undefined) show(offers, (active + step) % offers.length);
  else if (event.key === 'Enter' || event.key === 'Tab') accept(active);
  else return show([], 0);
  event.preventDefault();
});
