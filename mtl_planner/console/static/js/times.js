// The times in a pattern: a length or a time of day, and round ones that suit the site.

import { button, h } from './dom.js';
import { menu, numberIn, textOf } from './fields.js';
import { duration, timeOfDay } from './format.js';
import { state } from './store.js';

/** @type {Record<string, number>} */
const UNITS = { s: 1, min: 60, h: 3600 };
const ROUND = [15, 30, 45, 60, 90, 120, 180, 300, 600, 900, 1200, 1800, 2700, 3600, 5400, 7200];
const [ALLOWANCE, SPARE] = [1.3, 15]; // a share and seconds, for people in the way and slow hands

/** @param {number} seconds @returns {Time} */
function lengthOf(seconds) {
  const unit = ['h', 'min'].find((each) => seconds % UNITS[each] === 0) ?? 's';
  return { text: String(seconds / UNITS[unit]), unit };
}

/** The first whole minute that is so many seconds away. @param {number} seconds @returns {Time} */
function momentOf(seconds) {
  const minute = Math.ceil(((state.motion?.time_of_day ?? 0) + seconds) / 60);
  return { text: timeOfDay(60 * minute).slice(0, 5), unit: '@' };
}

/** Three round times that leave room, the least first. @param {number} needed */
export function offers(needed, asMoments = false) {
  const least = ALLOWANCE * needed + SPARE;
  const found = [least, 2 * least, 5 * least].map(
    (seconds) => ROUND.find((round) => round >= seconds) ?? 3600 * Math.ceil(seconds / 3600),
  );
  const times = found.map(asMoments ? momentOf : lengthOf);
  return times.filter(
    (time, i) => time.text !== times[i - 1]?.text || time.unit !== times[i - 1].unit,
  );
}

/** A time as a formula has it: '' if it is empty, and null if it is no time. @param {Time} time */
export function written({ text, unit }) {
  if (!text.trim()) return '';
  if (unit === '@') return `@${text}`;
  const number = numberIn(text, 0);
  return typeof number === 'string' ? null : `${number}${unit}`;
}

/** A length becomes the moment at which it would end. Between units, the number stays.
 * @param {Time} time @param {string} unit @returns {Time} */
function inUnit(time, unit) {
  const number = numberIn(time.text, 0);
  if (unit !== '@') return { text: time.unit === '@' ? '' : time.text, unit };
  return typeof number === 'string' ? { text: '', unit } : momentOf(number * UNITS[time.unit]);
}

/** @param {import('./patterns.js').Field} field @param {Time} time
 * @param {number | undefined} needed @param {(time: Time) => void} take */
export function timeField({ key, label, blank, outermost, kind }, time, needed, take) {
  const isMoment = time.unit === '@';
  const fault = written(time) === null ? numberIn(time.text, 0) : '';
  const input = h('input', {
    ...{ 'data-key': isMoment, type: isMoment && 'time', inputmode: !isMoment && 'decimal' },
    ...{ value: time.text, placeholder: blank, autocomplete: 'off' },
    ...{ 'aria-label': label, 'aria-invalid': String(Boolean(fault)) },
    focus: () => take(time), // so that no offer arrives under the user's fingers
    input: (/** @type {Event} */ event) => take({ text: textOf(event), unit: time.unit }),
  });
  const units = [
    ...Object.keys(UNITS).map((unit) => [unit, unit]),
    ...(outermost ? [['@', 'o’clock']] : []),
  ];
  const choices = (needed === undefined ? [] : offers(needed, isMoment)).map((offer) => {
    const isChosen = offer.text === time.text && offer.unit === time.unit;
    return button(
      { 'aria-pressed': String(isChosen), click: () => take(offer) },
      isMoment ? offer.text : `${offer.text} ${offer.unit}`,
    );
  });
  const name = isMoment
    ? label
        .replace(/within$/, 'by')
        .replace(/^Within$/, 'By')
        .replace(/^For$/, 'Until')
    : label;
  return h(
    'div',
    { class: 'time', 'data-key': key, role: 'group', 'aria-label': `${label}: a time` },
    h('span', {}, name, needed !== undefined && h('small', {}, `needs about ${duration(needed)}`)),
    h(
      'div',
      { class: kind === 'clock' ? null : 'with-unit' },
      input,
      kind !== 'clock' &&
        menu(`Unit of “${label}”`, time.unit, units, (unit) => take(inUnit(time, unit))),
    ),
    fault
      ? h('small', { class: 'bad' }, String(fault))
      : choices.length > 0 && h('div', { class: 'offers' }, ...choices),
  );
}
