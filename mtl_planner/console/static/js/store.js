// The page's one state. Modules change it with `set`, and draw from it in `watch`.

/** A job's settings until any is chosen. With no `cost`, it has the site's. @type {Choices} */
export const NO_CHOICES = { name: '', priority: 0, on_miss: 'continue', cost: '', horizon: '' };

/** @type {State} */
export const state = {
  site: null,
  map: null,
  setup: null,
  status: { state: 'idle', mission: '', message: '' },
  plan: null,
  motion: null,
  trail: [],
  scene: null,
  events: [],
  jobs: [],
  timeline: null,
  charge: [],
  preview: null,
  estimate: null,
  link: 'connecting',
  tab: 'compose',
  part: 'regions',
  enlarged: false,
  tool: 'select',
  corners: [],
  selected: null,
  base: null,
  draft: {
    ...{ regions: [], signals: [], rules: [], robot: {} },
    ...{ start: null, mission: '', cost: '', horizon: '' },
  },
  clashes: [],
  check: null,
  typed: {},
  text: '',
  choices: NO_CHOICES,
  origin: null,
  reading: null,
  running: null,
  pattern: null,
  sending: null,
  lost: null,
  serial: 0,
  scrub: 0,
};

/** @type {{keys: (keyof State)[], react: () => void}[]} */
const watchers = [];
/** @type {Set<() => void>} */
const due = new Set();

/** Change the state. Each watcher concerned runs once, before the page is next drawn.
 * @param {Partial<State>} changes */
export function set(changes) {
  const before = { ...state };
  Object.assign(state, changes);
  for (const { keys, react } of watchers) {
    if (keys.some((key) => state[key] !== before[key])) schedule(react);
  }
}

/** Call `react` once at the start, and whenever one of the keys has changed.
 * @param {(keyof State)[]} keys @param {() => void} react */
export function watch(keys, react) {
  watchers.push({ keys, react });
  schedule(react);
}

/** @param {() => void} react */
function schedule(react) {
  if (due.has(react)) return;
  due.add(react);
  queueMicrotask(() => {
    due.delete(react);
    react();
  });
}

export const isBusy = () =>
  ['waiting', 'planning', 'active', 'paused'].includes(state.status.state) &&
  Boolean(state.status.mission);

/** @param {Job} job */
export const isOpen = (job) => ['proposed', 'queued', 'under_way'].includes(job.state);

/** Whether the map and the timeline show the robot's mission, and not the job being composed. */
export const isWatching = () =>
  ['jobs', 'report'].includes(state.tab) || (isBusy() && !state.text.trim());

/** The preview of the present text, unless the page is watching the robot. */
export const shownPreview = () =>
  !isWatching() && state.serial && (state.preview?.serial ?? 0) >= state.serial
    ? state.preview
    : null;

/** The explanation that belongs to what the map shows. */
export const shownExplanation = () =>
  isWatching() ? state.status.explanation : shownPreview()?.explanation;
