// The name and the settings of the job being composed.

import { $, fill, h } from './dom.js';
import { menuField, row, textOf } from './fields.js';
import { costOf } from './mission.js';
import { isBusy, set, state, watch } from './store.js';

const PRIORITIES = [
  ['-1', 'Low'],
  ['0', 'Normal'],
  ['1', 'Urgent'],
];
const ON_MISS = [
  ['continue', 'Carry on'],
  ['stop', 'Stop the robot'],
];
const COSTS = [
  ['distance', 'Distance'],
  ['time', 'Time'],
  ['unit', 'Moves'],
];

/** The levels of priority, with one that another program may have given. @param {number} priority */
export const priorities = (priority) =>
  PRIORITIES.some(([value]) => Number(value) === priority)
    ? PRIORITIES
    : [...PRIORITIES, [String(priority), `Priority ${priority}`]];

/** @param {Partial<Choices>} parts */
const choose = (parts) => set({ choices: { ...state.choices, ...parts } });

/** @param {'name' | 'horizon'} key @param {string} label @param {string} placeholder */
function textChoice(key, label, placeholder) {
  const input = (/** @type {Event} */ event) => choose({ [key]: textOf(event) });
  const attributes = { value: state.choices[key], autocomplete: 'off', maxlength: 100 };
  return h('label', {}, label, h('input', { ...attributes, placeholder, input }));
}

watch(['choices', 'status', 'reading', 'draft', 'setup'], () => {
  const { priority, on_miss, horizon } = state.choices;
  const joins = isBusy();
  fill(
    $('job-settings'),
    row(
      textChoice('name', 'Job name', 'numbered'),
      menuField('Priority', String(priority), priorities(priority), (value) =>
        choose({ priority: Number(value) }),
      ),
      menuField('If it is late', on_miss, ON_MISS, (value) => choose({ on_miss: value })),
    ),
    // A job that joins others has their cost and their end.
    !joins &&
      row(
        menuField('Minimise', costOf(), COSTS, (cost) => choose({ cost })),
        textChoice(
          'horizon',
          'Ends after',
          state.reading?.endless && !horizon ? 'forever' : 'as needed',
        ),
      ),
  );
});
