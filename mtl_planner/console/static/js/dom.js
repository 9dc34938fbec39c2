// Build elements. Names and missions only ever become text nodes, never markup.

import { ICONS } from './icons.js';

/** @typedef {Node | string | false | null | undefined} Child */

/** @param {string} id */
export const $ = (id) => /** @type {HTMLElement} */ (document.getElementById(id));
/** @param {string} id */
export const $input = (id) => /** @type {HTMLInputElement} */ ($(id));

/**
 * Make an element. A function among the attributes is a listener, and `--x` a CSS variable.
 * @template {keyof HTMLElementTagNameMap} K
 * @param {K} tag @param {Record<string, unknown>} attributes @param {Child[]} children
 */
export function h(tag, attributes = {}, ...children) {
  const element = document.createElement(tag);
  for (const [key, value] of Object.entries(attributes)) {
    if (typeof value === 'function') element.addEventListener(key, (event) => value(event));
    else if (key.startsWith('--')) element.style.setProperty(key, String(value));
    else if (value != null && value !== false) element.setAttribute(key, String(value));
  }
  element.append(...present(children));
  return element;
}

/** @param {Record<string, unknown>} attributes @param {Child[]} children */
export const button = (attributes, ...children) =>
  h('button', { type: 'button', ...attributes }, ...children);

/** @param {string} tag @param {Record<string, string | number>} attributes */
export function svg(tag, attributes) {
  const element = document.createElementNS('http://www.w3.org/2000/svg', tag);
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, String(value));
  return element;
}

/** @param {string} name */
export function icon(name) {
  const picture = svg('svg', {
    class: `icon icon-${name}`,
    viewBox: '0 0 24 24',
    'aria-hidden': 'true',
  });
  picture.append(svg('path', { d: ICONS[name] }));
  return picture;
}

/** @param {'info' | 'warning' | 'error'} kind @param {Child[]} children */
export const note = (kind, ...children) =>
  h(
    'div',
    { class: `note ${kind}` },
    icon(kind === 'info' ? kind : 'alert'),
    h('div', {}, ...children),
  );

/**
 * Replace an element's children. Equal ones stay, so that a redraw swallows no click, and the
 * focus goes to the control with the same `data-key`. So a listener must read the state afresh.
 * @param {HTMLElement} parent @param {Child[]} children
 */
export function fill(parent, ...children) {
  const fresh = h('div', {}, ...children);
  const focused = parent.contains(document.activeElement) ? document.activeElement : null;
  const [old, wanted] = [[...parent.childNodes], [...fresh.childNodes]];
  wanted.forEach((node, i) => {
    if (!old[i]) parent.append(node);
    else if (!old[i].isEqualNode(node)) old[i].replaceWith(node);
  });
  for (const node of old.slice(wanted.length)) node.remove();
  const key = focused?.isConnected ? null : focused?.getAttribute('data-key');
  if (key)
    /** @type {HTMLElement?} */ (parent.querySelector(`[data-key="${CSS.escape(key)}"]`))?.focus();
}

/** Whether a key press belongs to a text field. @param {Event} event */
export const isTyping = (event) =>
  event.target instanceof Element && event.target.matches('textarea, input:not([type=range])');

/** Show a passing message over the map. @param {string} text @param {'info' | 'warning' | 'error'} kind */
export function toast(text, kind = 'error') {
  const close = button({ 'aria-label': 'Dismiss', click: () => message.remove() }, icon('close'));
  const message = note(kind, text);
  message.append(close);
  $('toasts').replaceChildren(message);
  setTimeout(() => message.remove(), kind === 'info' ? 4000 : 15000);
}

/** @param {Child[]} children */
const present = (children) => /** @type {(Node | string)[]} */ (children.filter(Boolean));
