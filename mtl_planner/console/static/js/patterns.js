// What can be asked for without knowing logic, and the formula for each.

/**
 * @typedef {object} Field
 * @property {string} key
 * @property {string} label
 * @property {'time' | 'clock' | 'weight' | 'signal' | 'state' | 'task' | 'any task'} [kind] By default, a time.
 * @property {string} [blank] What leaving it empty means. Without this it must be filled in.
 * @property {boolean} [outermost] Whether a time may be a time of day.
 * @property {(seconds: number[]) => number} [needs] The least that will do, given what each
 *   deadline of the pattern's `probe` takes.
 * @property {number} [stop] Which of the chosen regions a task is at.
 *
 * @typedef {object} Pattern
 * @property {string} title
 * @property {string} icon
 * @property {string} prompt
 * @property {number} [count] How many regions it takes, if not any number.
 * @property {boolean} [recurs] Whether it goes on for so long that the robot must charge meanwhile.
 * @property {Field[]} fields
 * @property {Clauses} clauses
 * @property {Clauses} [probe] The same way with `AMPLE` time, to see how long it takes.
 *
 * @typedef {(names: string[], values: Record<string, string>) => string[]} Clauses
 */

export const AMPLE = '4h';

/** @param {string} time */
const within = (time) => (time ? `[0,${time}]` : '');
/** @param {number[]} seconds */
const longest = (seconds) => Math.max(...seconds);

/** @type {Clauses} */
const visits = (names, { by, stay }) =>
  names.map((name) => `F${within(by)} ${stay ? `G${within(stay)} ` : ''}${name}`);
/** @type {Clauses} */
const anyTime = (names, { stay }) => visits(names, { by: AMPLE, stay });

/** @type {Clauses} */
function delivery([from, to], { collect, deliver, load, unload }) {
  const [start, end] = [load ? `done(${load})` : from, unload ? `done(${unload})` : to];
  return [`F${within(collect)} (${start} & F${within(deliver)} ${end})`];
}

/** @param {Record<string, string>} values */
const condition = ({ signal, state }) => (state === 'on' ? signal : `!${signal}`);

/** @type {Field[]} */
const SIGNAL = [
  { key: 'signal', label: 'The signal', kind: 'signal' },
  { key: 'state', label: 'Is', kind: 'state' },
];
/** @type {Field} */
const PERIOD = { key: 'every', label: 'At least every', needs: (seconds) => 2 * longest(seconds) };

/** @type {Pattern[]} */
export const JOB_PATTERNS = [
  {
    title: 'Visit',
    icon: 'flag',
    prompt: 'Where should the robot go? It takes the best order.',
    fields: [
      { key: 'by', label: 'Within', blank: 'any time', outermost: true, needs: longest },
      { key: 'stay', label: 'Stay for', blank: 'no stay' },
    ],
    clauses: visits,
    probe: anyTime,
  },
  {
    title: 'Delivery',
    icon: 'deliver',
    prompt: 'Where does it collect, and where does it deliver?',
    count: 2,
    fields: [
      { key: 'load', label: 'On collecting', kind: 'task', stop: 0 },
      { key: 'unload', label: 'On delivering', kind: 'task', stop: 1 },
      {
        key: 'collect',
        label: 'Collect within',
        blank: 'any time',
        outermost: true,
        needs: ([first]) => first,
      },
      {
        key: 'deliver',
        label: 'Then deliver within',
        blank: 'any time',
        needs: ([, second]) => second,
      },
    ],
    clauses: delivery,
    probe: (names, values) => delivery(names, { ...values, collect: AMPLE, deliver: AMPLE }),
  },
  {
    title: 'Task',
    icon: 'check',
    prompt: 'Which task should the robot go and wait for? Use this to have a load taken off.',
    count: 0,
    fields: [
      { key: 'task', label: 'Which task', kind: 'any task' },
      { key: 'by', label: 'Within', blank: 'any time', outermost: true, needs: longest },
    ],
    clauses: (_, { task, by }) => visits([`done(${task})`], { by }),
    probe: (_, { task }) => anyTime([`done(${task})`], {}),
  },
  {
    title: 'Window',
    icon: 'clock',
    prompt: 'Where must the robot be, at some moment between two times?',
    fields: [
      { key: 'from', label: 'From', outermost: true, needs: longest },
      { key: 'to', label: 'To', outermost: true, needs: (seconds) => 2 * longest(seconds) + 30 },
    ],
    clauses: (names, { from, to }) => names.map((name) => `F[${from},${to}] ${name}`),
    probe: anyTime,
  },
  {
    title: 'Patrol',
    icon: 'loop',
    prompt: 'Which places should it keep coming back to?',
    recurs: true,
    fields: [PERIOD, { key: 'lasts', label: 'For', blank: 'ever', outermost: true }],
    clauses: (names, { every, lasts }) =>
      names.map((name) => `G${within(lasts)} F${within(every)} ${name}`),
    probe: anyTime,
  },
  {
    title: 'Keep-out',
    icon: 'ban',
    prompt: 'Where must the robot not go? To close a place for good, give the site a rule.',
    fields: [{ key: 'lasts', label: 'For', blank: 'all open jobs', outermost: true }],
    clauses: (names, { lasts }) => names.map((name) => `G${within(lasts)} !${name}`),
  },
  {
    title: 'Preference',
    icon: 'star',
    prompt: 'Where should it go, if the detour costs less than it is worth?',
    fields: [
      { key: 'by', label: 'Within', blank: 'any time', outermost: true },
      { key: 'worth', label: 'Worth', kind: 'weight' },
    ],
    clauses: (names, { by, worth }) =>
      names.map((name) => `prefer[${worth}] F${within(by)} ${name}`),
  },
];

/** @type {Pattern[]} */
export const RULE_PATTERNS = [
  {
    title: 'Keep-out',
    icon: 'ban',
    prompt: 'Where must the robot never go?',
    fields: [],
    clauses: (names) => names.map((name) => `G !${name}`),
  },
  {
    title: 'Closure',
    icon: 'clock',
    prompt: 'Which places are closed for a part of each day?',
    fields: [
      { key: 'from', label: 'From', kind: 'clock' },
      { key: 'to', label: 'To', kind: 'clock' },
    ],
    clauses: (names, { from, to }) => names.map((name) => `G[${from},${to}] !${name}`),
  },
  {
    title: 'Door',
    icon: 'door',
    prompt: 'Which places may the robot enter only while a signal allows it?',
    fields: SIGNAL,
    clauses: (names, values) => names.map((name) => `G (${name} -> ${condition(values)})`),
  },
  {
    title: 'Call',
    icon: 'bell',
    prompt: 'Where must the robot go when a signal calls it?',
    count: 1,
    fields: [...SIGNAL, { key: 'by', label: 'Within', needs: (seconds) => 2 * longest(seconds) }],
    clauses: ([name], values) => [`G (${condition(values)} -> F${within(values.by)} ${name})`],
    probe: anyTime,
  },
  {
    title: 'Rounds',
    icon: 'loop',
    prompt: 'Which places should it keep coming back to, between its jobs too?',
    recurs: true,
    fields: [PERIOD],
    clauses: (names, { every }) => names.map((name) => `G F${within(every)} ${name}`),
    probe: anyTime,
  },
];
