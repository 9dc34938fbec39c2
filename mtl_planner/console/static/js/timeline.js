// Visits, deadlines and the battery over time. Its slider moves the robot through a preview.

import { $, $input, fill, h, icon, svg } from './dom.js';
import { clock, duration, percent } from './format.js';
import { isBusy, isOpen, isWatching, set, shownPreview, state, watch } from './store.js';

const TICKS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21600, 86400];
const MOST_VISITS = 200;
const LETTER = 8; // pixels, roughly, in a stop's name
const PLAY_SECONDS = 8; // for a whole preview
const LOOK_BACK = 120; // s, at least, that a long mission keeps in sight
const slider = $input('scrub');

// The track runs from `begin` for `span` seconds. `finish` is when all is done, if that is known.
let [begin, span, planEnd, playing] = [0, 1, 0, 0];
/** @type {number | null} */
let finish = null;

/** @param {number} time */
const share = (time) => Math.min(1, Math.max(0, (time - begin) / span));
/** @param {number} from @param {number} to */
const stretch = (from, to) => ({ '--from': share(from), '--to': share(to) });
const present = () => (isWatching() ? (state.status.elapsed ?? 0) : 0);

/** @param {import('./dom.js').Child} title @param {Element[]} marks @param {import('./dom.js').Child} slack */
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
  const readings = [!isWatching() && state.reading, (isWatching() || isBusy()) && state.running];
  const goals = readings.flatMap((reading) => (reading ? reading.goals : []));
  if (isWatching()) goals.push(...Object.keys(state.status.visited ?? {})); // of the jobs that are done
  const shown = visits
    .filter(({ region, leave }) => goals.includes(region) && (leave ?? Infinity) > begin)
    .slice(0, MOST_VISITS);
  const letter = (LETTER * span) / $('ticks').clientWidth; // in seconds
  const marks = shown.map(({ region, enter, leave: left }, i) => {
    const leave = left ?? Math.max(enter, planEnd);
    const room = (shown[i + 1]?.enter ?? begin + span + 8 * letter) - leave;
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
function deadlineLane({ job, clause, label, start, met, due }) {
  const slack = due - (met ?? present());
  const isLate = met === null || slack < 0;
  const outcome =
    met === null ? 'Not met' : `${met > present() ? 'Expected' : 'Met'} at ${clock(met)}`;
  const title = `${outcome}, due at ${clock(due)}`;
  const marks = [
    h('div', {
      class: `spare${due > begin + span ? ' runs-on' : ''}`,
      title,
      ...stretch(isLate ? due : met, due),
    }),
    h('div', {
      class: `used${isLate ? ' open' : ''}`,
      title,
      ...stretch(start, isLate ? due : met),
    }),
    isLate &&
      h('div', {
        class: `used overdue${met === null ? ' open' : ''}`,
        title,
        ...stretch(due, met ?? present()),
      }),
  ];
  const tight = slack < Math.min(5, 0.1 * (due - start));
  const spare = met === null ? 'missed' : isLate ? `${duration(-slack)} late` : duration(slack);
  const owner = isWatching() && state.jobs.length > 1 && h('b', {}, `${job} `);
  return lane(
    h('span', { title: clause }, owner, label),
    marks.filter((mark) => mark !== false),
    h('b', { class: isLate ? 'bad' : tight && 'wary' }, spare),
  );
}

/** The level so far, the level as planned, and the stays at a charger. @param {Timeline} timeline */
function batteryLane({ levels, charges }) {
  const past = isWatching() ? state.charge : [];
  const ahead = [...past.slice(-1), ...levels];
  if (!ahead.length) return null;
  /** @param {string} name @param {number[][]} points */
  const line = (name, points) =>
    svg('polyline', {
      class: name,
      points: points
        .map(([time, level]) => `${((time - begin) / span).toFixed(4)},${(1 - level).toFixed(3)}`)
        .join(' '),
    });
  const reserve = state.setup?.parameters.battery_reserve ?? 0;
  const chart = svg('svg', { class: 'levels', viewBox: '0 0 1 1', preserveAspectRatio: 'none' });
  chart.append(
    line(
      'reserve',
      [begin, begin + span].map((time) => [time, reserve]),
    ),
    line('so-far', past),
    line('ahead', ahead),
  );
  const stays = charges.map(({ region, start, end, to }) =>
    h('div', {
      class: 'charging',
      title: `Charges at ${region}, to ${percent(to)}`,
      ...stretch(start, end),
    }),
  );
  const lowest = Math.min(...ahead.map(([, level]) => level));
  const total = charges.reduce((sum, { start, end }) => sum + end - Math.max(start, present()), 0);
  return lane(
    total >= 1 ? `Battery: charges for ${duration(total)}` : 'Battery',
    [...stays, chart],
    (isBusy() || !isWatching()) &&
      h('b', { title: 'The lowest level from now on' }, `≥ ${percent(lowest)}`),
  );
}

function ticks() {
  const most = $('ticks').clientWidth / 60;
  const step = TICKS.find((each) => span / each <= most) ?? span;
  const first = Math.ceil(begin / step);
  return Array.from({ length: Math.floor((begin + span) / step) - first + 1 }, (_, i) =>
    h('span', { '--from': share((first + i) * step) }, clock((first + i) * step)),
  );
}

/** Work out what the track spans. @param {Timeline} timeline */
function measure({ visits, deadlines }) {
  const [preview, now] = [shownPreview(), present()];
  const ends = [preview?.seconds, ...(preview?.others ?? []).map(({ seconds }) => seconds)];
  const pathEnd = preview?.path?.times.at(-1) ?? 0;
  const previewed = ends.every((end) => end != null) ? Math.max(pathEnd, ...ends) : null;
  finish = isWatching() ? (state.status.expected_end ?? null) : previewed;
  planEnd = Math.max(
    now,
    finish ?? 0,
    pathEnd,
    ...visits.map(({ enter, leave }) => leave ?? enter),
  );
  const back = Math.max(LOOK_BACK, planEnd - now);
  begin = isBusy() && now > 2 * back ? 30 * Math.floor((now - back) / 30) : 0;
  // A distant deadline is cut off, or it would squeeze the whole plan into a corner.
  const dues = deadlines.map(({ due }) =>
    due - begin > 2 * (planEnd - begin) ? 1.1 * (planEnd - begin) : due - begin,
  );
  span = Math.max(1, planEnd - begin, ...dues);
}

function draw() {
  const preview = shownPreview();
  const timeline = isWatching() ? state.timeline : preview?.timeline;
  $('timeline').hidden = !timeline && !state.text.trim() && !isBusy();
  $('timeline').classList.toggle('blank', !timeline); // before anything is measured
  slider.disabled = $input('play').disabled = !preview?.path;
  if (!preview?.path) play(false);
  if (!timeline) {
    const whose = isWatching() ? 'The jobs’' : 'A preview’s';
    return fill(
      $('lanes'),
      h('p', { class: 'empty' }, `${whose} stops and deadlines appear here once there is a plan.`),
    );
  }
  measure(timeline);
  const open = state.jobs.filter(isOpen).map(({ name }) => name);
  /** @param {Deadline} deadline */
  const isCurrent = ({ job }) => !isWatching() || open.includes(job);
  const [current, earlier] = [true, false].map((wanted) =>
    timeline.deadlines.filter((each) => isCurrent(each) === wanted),
  );
  const deadlines = [...current, ...earlier.filter(({ met }) => (met ?? Infinity) >= begin)];
  fill(
    $('lanes'),
    visitLane(timeline.visits),
    batteryLane(timeline),
    ...deadlines.map(deadlineLane),
  );
  fill($('ticks'), ...ticks());
  Object.assign(slider, { min: begin, max: begin + span, step: span / 200 });
  drawTime();
}

function drawTime() {
  const now = isWatching() ? present() : state.scrub;
  slider.valueAsNumber = now;
  slider.setAttribute('aria-valuetext', clock(now));
  $('timeline').style.setProperty('--now', String(share(now)));
  fill(
    $('clock'),
    h('b', {}, clock(now)),
    finish !== null && now <= finish && ` of ${clock(finish)}`,
  );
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

watch(['preview', 'serial', 'status', 'tab', 'text', 'reading', 'running', 'timeline'], draw);
watch(['scrub'], drawTime);
new ResizeObserver(draw).observe($('timeline'));
$('play').addEventListener('click', () => play(!playing));
slider.addEventListener('input', () => {
  play(false);
  set({ scrub: slider.valueAsNumber });
});
