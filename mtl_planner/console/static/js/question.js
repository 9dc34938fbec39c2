// Ask before something is lost. Cancel and Pause stay within reach meanwhile, so this is no modal.

import { $, button, fill, h } from './dom.js';

const box = /** @type {HTMLElement} */ ($('question').firstElementChild);
/** @type {((yes: boolean) => void) | null} */
let answer = null;

/** Return whether the user agrees.
 * @param {string} title @param {import('./dom.js').Child[]} details
 * @param {string} yes @param {string} no @returns {Promise<boolean>} */
export function ask(title, details, yes, no) {
  answer?.(false);
  const before = /** @type {HTMLElement?} */ (document.activeElement);
  return new Promise((resolve) => {
    answer = (agrees) => {
      answer = null;
      show(false);
      before?.focus();
      resolve(agrees);
    };
    // The second click of a double click was meant for what has asked.
    const agree = (/** @type {MouseEvent} */ event) => event.detail < 2 && answer?.(true);
    fill(
      box,
      h('h3', { id: 'question-title' }, title),
      h('div', { class: 'stack' }, ...details),
      h(
        'div',
        { class: 'actions' },
        button({ click: () => answer?.(false) }, no),
        button({ class: 'primary', click: agree }, yes),
      ),
    );
    show(true);
    box.querySelector('button')?.focus();
  });
}

/** @param {boolean} shown */
function show(shown) {
  $('question').hidden = !shown;
  for (const part of document.querySelectorAll('aside, main, #timeline')) {
    part.toggleAttribute('inert', shown);
  }
}

/** @param {string[]} lines */
export const bullets = (lines) =>
  h('ul', { class: 'bullets' }, ...lines.map((line) => h('li', {}, line)));

box.addEventListener('keydown', ({ key }) => key === 'Escape' && answer?.(false));
