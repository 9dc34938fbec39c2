// What can be asked for without knowing logic, and the formula for each.

/**
 * @typedef {object} Field
 * @property {string} key
 * @property {string} label
 * @property {number} [crossings] Its first value, in the times that it takes to cross the map.
 * @property {string} [blank] What leaving it empty means. Without this it must be filled in.
 * @property {number} [weight] Its first value, if it is a cost and not a time.
 *
 * @typedef {object} Pattern
 * @property {string} icon
 * @property {string} prompt
 * @property {number} [count] How many regions it takes, if not any number.
 * @property {boolean} [doesTasks] Whether a region that has one task stands for that being done.
 * @property {Field[]} fields
 * @property {(names: string[], values: Record<string, string>) => string[]} clauses
 */

/** @param {string} time */
const within = (time) => (time ? `[0,${time}]` : '');

/** @type {Record<string, Pattern>} */
export const PATTERNS = {
  Visit: {
    icon: 'flag',
    prompt: 'Where should the robot go? It takes the best order.',
    fields: [
      { key: 'by', label: 'Within', blank: 'any time' },
      { key: 'stay', label: 'Stay for', blank: 'no stay' },
    ],
    clauses: (names, { by, stay }) =>
      names.map((name) => `F${within(by)} ${stay ? `G${within(stay)} ` : ''}${name}`),
  },
  Delivery: {
    icon: 'deliver',
    prompt: 'Where does it collect, and where does it deliver?',
    count: 2,
    doesTasks: true,
    fields: [
      { key: 'collect', label: 'Collect within', crossings: 2, blank: 'any time' },
      { key: 'deliver', label: 'Then deliver within', crossings: 2, blank: 'any time' },
    ],
    clauses: ([from, to], { collect, deliver }) => [
      `F${within(collect)} (${from} & F${within(deliver)} ${to})`,
    ],
  },
  Window: {
    icon: 'clock',
    prompt: 'Where must the robot be, at some moment between two times?',
    fields: [
      { key: 'from', label: 'From', crossings: 2 },
      { key: 'to', label: 'To', crossings: 3 },
    ],
    clauses: (names, { from, to }) => names.map((name) => `F[${from},${to}] ${name}`),
  },
  Patrol: {
    icon: 'loop',
    prompt: 'Which places should it keep coming back to?',
    fields: [
      { key: 'every', label: 'At least every', crossings: 3 },
      { key: 'lasts', label: 'For', crossings: 10, blank: 'ever' },
    ],
    clauses: (names, { every, lasts }) =>
      names.map((name) => `G${within(lasts)} F${within(every)} ${name}`),
  },
  'Keep-out': {
    icon: 'ban',
    prompt: 'Where must the robot not go?',
    fields: [{ key: 'lasts', label: 'For the first', blank: 'whole mission' }],
    clauses: (names, { lasts }) => names.map((name) => `G${within(lasts)} !${name}`),
  },
  Preference: {
    icon: 'star',
    prompt: 'Where should it go, if the detour costs less than it is worth?',
    fields: [
      { key: 'by', label: 'Within', blank: 'any time' },
      { key: 'worth', label: 'Worth', weight: 20 },
    ],
    clauses: (names, { by, worth }) =>
      names.map((name) => `prefer[${worth}] F${within(by)} ${name}`),
  },
};
