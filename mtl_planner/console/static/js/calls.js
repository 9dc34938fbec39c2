// What needs a person, whichever panel is open: a task, a signal, or a file that cannot be read.

import { $, button, fill, h, icon, note } from './dom.js';
import { isHeld } from './header.js';
import { command } from './link.js';
import { isBusy, state, watch } from './store.js';

const RESTLESS = 5; // s within which three changes make the planner count on neither value

/** @param {string} text @param {import('./dom.js').Child} action @param {string} key */
const call = (text, action, key) =>
  h('div', { class: 'call', 'data-key': key }, icon('bell'), h('span', {}, text), action);

/** @param {Task} task */
function taskCall(task) {
  // The next job's task may appear under the second click of a double click.
  const click = (/** @type {MouseEvent} */ event) =>
    event.detail < 2 && command('task_done', { task });
  return call(
    `The robot waits at ${task.region} for the task ${task.task}${task.job ? `, for ${task.job}` : ''}.`,
    button({ class: 'primary', click }, icon('check'), 'Task done'),
    JSON.stringify(task),
  );
}

/** @param {string} name @param {boolean} value */
function signalCall(name, value) {
  const since = (state.motion?.time ?? 0) - 2 * RESTLESS;
  const changes = state.events.filter(({ signal, time }) => signal === name && time > since);
  if (changes.length >= 3)
    return call(`The robot waits for ${name} to stop changing.`, null, name);
  const wanted = value ? 'off' : 'on';
  const click = () => command('signal', { name, value: !value });
  return call(
    `The robot waits for ${name} to go ${wanted}.`,
    button({ click }, `Turn ${name} ${wanted}`),
    `${name} ${wanted}`,
  );
}

const heldCall = () =>
  call(
    'The robot is held. No rule and no new job moves it.',
    button({ click: () => command('resume') }, 'Let it go on'),
    'held',
  );

watch(['status', 'site', 'link'], () => {
  const { task, signals = {}, waiting_for = [] } = state.link === 'open' ? state.status : {};
  const awaited = waiting_for.filter((name) => name in signals && isSignal(name));
  fill(
    $('calls'),
    state.link === 'open' && isHeld() && !(isBusy() && state.status.clauses) && heldCall(),
    task && taskCall(task),
    ...awaited.map((name) => signalCall(name, signals[name])),
    state.site?.problem && note('error', state.site.problem),
  );
});

/** Whether a name is that of a signal in the file, and of no task. @param {string} name */
export const isSignal = (name) =>
  !state.site?.draft.signals.find((each) => each.name === name)?.task;
