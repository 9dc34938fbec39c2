// The mission's state, the buttons that stop the robot, and the state of the connection.

import { $, $input, fill, h, icon } from './dom.js';
import { capitalised, percent, timeOfDay, withoutCode } from './format.js';
import { command } from './link.js';
import { isBusy, state, watch } from './store.js';

/** Each state's icon and tone. Any other is a bad end. @type {Record<string, string[]>} */
const LOOKS = {
  idle: ['circle', 'calm'],
  cancelled: ['stop', 'calm'],
  waiting: ['clock', 'wary'],
  late: ['clock', 'wary'],
  paused: ['pause', 'wary'],
  planning: ['spinner', 'busy'],
  active: ['play', 'busy'],
  succeeded: ['check', 'good'],
};

const OFFLINE = {
  lost: ['Connection lost.', 'The robot carries on, and this page cannot stop it. Reconnecting…'],
  refused: ['The token is no longer valid.', 'Open the address that the console printed.'],
};

$('pause').addEventListener('click', () => command('pause'));
$('resume').addEventListener('click', () => command('resume'));
// Never disabled: the page's idea of the state may be behind.
$('cancel').addEventListener('click', () => command('cancel'));
addEventListener(
  'keydown',
  (event) => {
    if (event.key !== 'Escape' || !event.shiftKey) return;
    event.preventDefault(); // browsers open their task manager on it
    command('cancel');
  },
  true,
);

/** With no job, a rule may still have the robot drive. */
const isOnRule = () => !isBusy() && Boolean(state.plan && state.status.rules);
export const isHeld = () => Boolean(state.status.standing?.startsWith('Paused'));

/** Why the robot stands, if it does so with work to do, and otherwise what it is doing.
 * @param {Status} status */
export function headline({ standing, message, elapsed = 0 }) {
  if (isOnRule()) return standing ?? 'Driving for a rule of the site.';
  // A wait ends at a time on the timeline's clock, which is easily taken for a time of day.
  return ((isBusy() && standing) || message).replace(
    /(?<= until )[\d:]+(?=, as planned)/,
    (reading) => {
      const seconds = reading.split(':').reduce((sum, part) => 60 * sum + Number(part), 0);
      return `${reading} (${timeOfDay((state.motion?.time_of_day ?? 0) + seconds - elapsed).slice(0, 5)} o’clock)`;
    },
  );
}

watch(['motion'], () =>
  fill($('time-of-day'), state.motion && timeOfDay(state.motion.time_of_day)),
);

watch(['status', 'plan', 'link'], () => {
  const { status, link } = state;
  const doing = isOnRule() && !status.standing ? 'active' : status.state;
  const name = link === 'open' ? doing : link === 'connecting' ? link : 'offline';
  const [symbol, tone] = LOOKS[name === 'connecting' ? 'planning' : name] ?? ['alert', 'bad'];
  $('state').className = `pill ${tone}`;
  fill($('state'), icon(symbol), capitalised(name));
  const message = link === 'open' ? withoutCode(headline(status)) : '';
  $('state-message').title = message;
  fill($('state-message'), message);
  document.title = `${capitalised(name)} · mtl_planner`;
  $('battery').hidden = status.battery === undefined;
  fill($('battery'), `Battery ${percent(status.battery ?? 0)}`);
  $('aboard').hidden = !status.aboard;
  fill($('aboard'), `${status.aboard} aboard`);

  const isPaused = name === 'paused' || isHeld();
  const [shown, hidden] = isPaused ? ['resume', 'pause'] : ['pause', 'resume'];
  const hadFocus = document.activeElement === $(hidden);
  [$(shown).hidden, $(hidden).hidden] = [false, true];
  $input('pause').disabled = !isBusy() && !status.rules; // a rule can move an idle robot
  if (hadFocus) $(shown).focus();
  $('cancel').classList.toggle('armed', isBusy() || isOnRule());

  const offline = link === 'lost' || link === 'refused' ? OFFLINE[link] : null;
  $('offline').hidden = !offline;
  document.body.classList.toggle('offline', Boolean(offline));
  if (offline)
    fill($('offline'), icon('alert'), h('strong', {}, offline[0]), h('span', {}, offline[1]));
});

watch(['site', 'setup'], () => {
  fill($('file-name'), state.site?.name);
  $('mode').dataset.mode = state.setup?.mode;
  fill($('mode'), state.setup && (state.setup.mode === 'live' ? 'Live' : 'Simulation'));
});
