// Visits and deadlines over time. Its slider moves the robot through a preview.

import { $, $input, fill, h, icon } from './dom.js';
import { clock, duration } from './format.js';
import { isBusy, isWatching, set, shownPreview, state, watch } from './store.js';

const TICKS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21600, 86400];
const MOST_VISITS = 200;
const LETTER = 8; // pixels, roughly, in a stop's name
const PLAY_SECONDS = 8; // for a whole preview
const slider = $input('scrub');

let [span, planEnd, playing] = [1, 0, 0];

/** @param {number} from @param {number} to */
const stretch = (from, to) => ({
  '--from': Math.max(from, 0) / span,
  '--to': Math.min(to, span) / span,
});

/** @param {import('./dom.js').Child} title @param {HTMLElement[]} marks @param {import('./dom.js').Child} slack */
const lane = (title, marks, slack) =>
  h(
    'div',
    { class: 'lane' },
    h('div', { class: 'title' }, title),
    h('div', { class: 'track' }, ...marks),
    h('span', { class: 'slack' }, slack),
  );

/** @param {Timeline['visits']} visits */
function visitLane(visits) {
  const goals = (isWatching() ? state.running : state.reading)?.goals ?? [];
  const shown = visits.filter(({ region }) => goals.includes(region)).slice(0, MOST_VISITS);
  const letter = (LETTER * span) / $('ticks').clientWidth; // in seconds
  const marks = shown.map(({ region, enter_seconds: enter, leave_seconds }, i) => {
    const leave = leave_seconds ?? Math.max(enter, planEnd);
    const room = (shown[i + 1]?.enter_seconds ?? span + 8 * letter) - leave;
    const name = room > (region.length + 1) * letter && h('span', {}, region);
    return h(
      'div',
      { class: 'visit', title: `${region} at ${clock(enter)}`, ...stretch(enter, leave) },
      name,
    );
  });
  return lane('Stops', [h('div', { class: 'route', ...stretch(0, planEnd) }), ...marks], '');
}

/** @param {Deadline} deadline */
function deadlineLane({
  clause,
  start_seconds: start,
  met_seconds: met,
  due_seconds: due,
  slack_seconds: slack,
}) {
  const title = `Met at ${clock(met)}, due at ${clock(due)}`;
  const marks = [
    h('div', {
      class: `spare${due > span ? ' runs-on' : ''}`,
      title,
      ...stretch(met, Math.max(met, due)),
    }),
    h('div', { class: 'used', title, ...stretch(start, met) }),
  ];
  const tight = slack < Math.min(5, 0.1 * (due - start));
  const spare = slack < 0 ? `${duration(-slack)} late` : duration(slack);
  return lane(
    h('code', { title: clause }, clause),
    marks,
    h('b', { class: tight && 'wary' }, tight && icon('alert'), spare),
  );
}

function ticks() {
  const most = $('ticks').clientWidth / 60;
  const step = TICKS.find((each) => span / each <= most) ?? span;
  return Array.from({ length: Math.floor(span / step) + 1 }, (_, i) =>
    h('span', { '--from': (i * step) / span }, clock(i * step)),
  );
}

function draw() {
  const path = shownPreview()?.path;
  const timeline = isWatching() ? state.status.timeline : shownPreview()?.timeline;
  const { visits = [], deadlines = [] } = timeline ?? {};
  planEnd =
    path?.times.at(-1) ?? Math.max(0, ...visits.map((v) => v.leave_seconds ?? v.enter_seconds));
  // A distant deadline is cut off, or it would squeeze the whole plan into a corner.
  const dues = deadlines.map(({ due_seconds }) =>
    due_seconds > 2 * planEnd ? 1.1 * planEnd : due_seconds,
  );
  span = Math.max(1, planEnd, ...dues, visits.at(-1)?.enter_seconds ?? 0);
  const hint = isWatching()
    ? 'A mission’s stops and deadlines appear here once it has a plan.'
    : 'A preview’s stops and deadlines appear here.';
  $('timeline').hidden = !timeline && !state.text.trim() && !isBusy();
  $('timeline').classList.toggle('blank', !timeline); // before anything is measured
  const lanes = timeline
    ? [visitLane(visits), ...deadlines.map(deadlineLane)]
    : [h('p', { class: 'empty' }, hint)];
  fill($('lanes'), ...lanes);
  fill($('ticks'), ...(timeline ? ticks() : []));
  slider.disabled = $input('play').disabled = !path;
  Object.assign(slider, { max: span, step: span / 200 });
  if (!path) play(false);
}

function drawTime() {
  const watching = isWatching();
  const now = watching ? (state.status.elapsed ?? 0) : state.scrub;
  slider.valueAsNumber = now;
  slider.setAttribute('aria-valuetext', clock(now));
  $('timeline').style.setProperty('--now', String(Math.min(1, now / span)));
  fill($('clock'), h('b', {}, clock(now)), planEnd > 0 && ` of ${clock(planEnd)}`);
}

/** @param {boolean} on */
function play(on) {
  cancelAnimationFrame(playing);
  playing = 0;
  fill($('play'), icon(on ? 'pause' : 'play'));
  $('play').setAttribute('aria-pressed', String(on));
  if (!on) return;
  const [began, from] = [performance.now(), state.scrub >= planEnd ? 0 : state.scrub];
  const advance = () => {
    const share = (performance.now() - began) / 1000 / PLAY_SECONDS;
    set({ scrub: Math.min(planEnd, from + share * planEnd) });
    if (state.scrub < planEnd) playing = requestAnimationFrame(advance);
    else play(false);
  };
  advance();
}

watch(['preview', 'serial', 'status', 'tab', 'text', 'reading', 'running'], draw);
watch(['preview', 'serial', 'status', 'tab', 'scrub'], drawTime);
new ResizeObserver(draw).observe($('timeline'));
$('play').addEventListener('click', () => play(!playing));
slider.addEventListener('input', () => {
  play(false);
  set({ scrub: slider.valueAsNumber });
});
