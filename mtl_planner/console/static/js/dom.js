// Build elements. Names and missions only ever become text nodes, never markup.

import { ICONS } from './icons.js';

/** @typedef {Node | string | false | null | undefined} Child */

/** @param {string} id */
export const $ = (id) => /** @type {HTMLElement} */ (document.getElementById(id));
/** @param {string} id */
export const $input = (id) => /** @type {HTMLInputElement} */ ($(id));

/** The listeners of each element. They are looked up late, so that `fill` can renew them.
 * @type {WeakMap<Node, Record<string, Function>>} */
const listeners = new WeakMap();

/** @param {Event} event */
const relay = (event) =>
  listeners.get(/** @type {Node} */ (event.currentTarget))?.[event.type]?.(event);

/** @param {Node} element @param {Record<string, Function>} own */
function listen(element, own) {
  listeners.set(element, own);
  for (const type of Object.keys(own)) element.addEventListener(type, relay);
}

/**
 * Make an element. A function among the attributes is a listener, and `--x` a CSS variable.
 * @template {keyof HTMLElementTagNameMap} K
 * @param {K} tag @param {Record<string, unknown>} attributes @param {Child[]} children
 */
export function h(tag, attributes = {}, ...children) {
  const element = document.createElement(tag);
  /** @type {Record<string, Function>} */
  const own = {};
  for (const [key, value] of Object.entries(attributes)) {
    if (typeof value === 'function') own[key] = value;
    else if (key.startsWith('--')) element.style.setProperty(key, String(value));
    else if (value != null && value !== false) element.setAttribute(key, String(value));
  }
  listen(element, own);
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
 * Make an element's children like these. An element that is there already is changed in place,
 * so that a redraw swallows no click and disturbs no typing. One with another `data-key` is not.
 * @param {Element} parent @param {Child[]} children
 */
export function fill(parent, ...children) {
  const wanted = [...h('div', {}, ...children).childNodes];
  const unused = [...parent.childNodes];
  const kept = wanted.map((node) => {
    const index = unused.findIndex((old) => identity(old) === identity(node));
    return index < 0 ? node : patched(unused.splice(index, 1)[0], node);
  });
  for (const node of unused) node.remove();
  kept.forEach((node, i) => {
    if (parent.childNodes[i] !== node) parent.insertBefore(node, parent.childNodes[i] ?? null);
  });
}

/** @param {Node} node */
const identity = (node) =>
  `${node.nodeName} ${node instanceof Element ? node.getAttribute('data-key') : ''}`;

/** @param {ChildNode} old @param {ChildNode} fresh */
function patched(old, fresh) {
  if (!(old instanceof Element && fresh instanceof Element)) {
    if (old.nodeValue !== fresh.nodeValue) old.nodeValue = fresh.nodeValue;
    return old;
  }
  const [field, wanted] = /** @type {HTMLInputElement[]} */ ([old, fresh]);
  const { value, checked } = wanted; // before its options are taken
  for (const name of new Set([...old.getAttributeNames(), ...fresh.getAttributeNames()])) {
    const text = fresh.getAttribute(name);
    if (name === 'open' || text === old.getAttribute(name)) continue; // the user opens `details`
    if (name === 'style')
      field.style.cssText = text ?? ''; // the attribute is barred by policy
    else if (text === null) old.removeAttribute(name);
    else old.setAttribute(name, text);
  }
  listen(old, listeners.get(fresh) ?? {});
  fill(old, ...fresh.childNodes);
  if (old.matches('input, select') && field.value !== value) field.value = value;
  if (old.matches('input') && field.checked !== checked) field.checked = checked;
  return old;
}

/** Whether a key press belongs to a text field. @param {Event} event */
export const isTyping = (event) =>
  event.target instanceof Element && event.target.matches('textarea, input:not([type=range])');

/** Show a passing message, perhaps with a button.
 * @param {string} text @param {'info' | 'warning' | 'error'} kind
 * @param {{label: string, act: () => void}} [offer] */
export function toast(text, kind = 'error', offer = undefined) {
  const message = note(kind, text);
  const act = () => {
    message.remove();
    offer?.act();
  };
  if (offer) message.append(button({ class: 'link', click: act }, offer.label));
  message.append(
    button({ 'aria-label': 'Dismiss', click: () => message.remove() }, icon('close')),
  );
  $('toasts').replaceChildren(message);
  setTimeout(() => message.remove(), kind === 'info' && !offer ? 4000 : 15000);
}

/** Have the browser keep a text as a file. @param {string} name @param {string} text */
export function download(name, text) {
  const href = URL.createObjectURL(new Blob([text], { type: 'application/octet-stream' }));
  h('a', { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000); // a browser may ask where to keep it first
}

/** @param {Child[]} children */
const present = (children) => /** @type {(Node | string)[]} */ (children.filter(Boolean));
