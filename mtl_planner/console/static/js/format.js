// Numbers and messages, for people.

import { h } from './dom.js';

/** As in 0:07 or 1:02:03. @param {number} seconds */
export function clock(seconds) {
  const whole = Math.max(0, Math.floor(seconds));
  const [minutes, rest] = [Math.floor(whole / 60), String(whole % 60).padStart(2, '0')];
  if (minutes < 60) return `${minutes}:${rest}`;
  return `${Math.floor(minutes / 60)}:${String(minutes % 60).padStart(2, '0')}:${rest}`;
}

/** As in 14:03:07. @param {number} seconds since midnight */
export const timeOfDay = (seconds) =>
  [(seconds / 3600) % 24, (seconds / 60) % 60, seconds % 60]
    .map((part) => String(Math.floor(part)).padStart(2, '0'))
    .join(':');

/** @param {number} share */
export const percent = (share) => `${Math.round(100 * share)} %`;

/** @param {number} count @param {string} noun */
export const counted = (count, noun) => `${count} ${noun}${count === 1 ? '' : 's'}`;

/** As in 4.2 s, 75 s or 3.5 min. @param {number} seconds */
export function duration(seconds) {
  if (seconds >= 7200) return `${(seconds / 3600).toFixed(1)} h`;
  if (seconds >= 120) return `${(seconds / 60).toFixed(1)} min`;
  return `${seconds.toFixed(seconds < 10 ? 1 : 0)} s`;
}

/** @param {number} value @param {string} unit */
export const amount = (value, unit) => `${value.toFixed(value < 100 ? 1 : 0)} ${unit}`.trim();

/** @param {string} text */
export const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);

/** Set what a message has between backticks as code. @param {string} text */
export const withCode = (text) =>
  text.split('`').map((part, i) => (i % 2 ? h('code', {}, part) : part));

/** The same message where there is no room for markup. @param {string} text */
export const withoutCode = (text) => text.replaceAll('`', '');

/** One entry of a list of figures. @param {string} name @param {string} value */
export const figure = (name, value) => h('div', {}, h('dt', {}, name), h('dd', {}, value));
