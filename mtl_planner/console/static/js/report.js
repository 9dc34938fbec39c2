// The shift's report: what was done when, and what was late.

import { $, $input, download, fill, h, note, toast } from './dom.js';
import { capitalised, clock, counted, duration, figure, withoutCode } from './format.js';
import { request } from './link.js';
import { state, watch } from './store.js';

const REFRESH = 2000; // ms

/** @param {boolean} csv @returns {Promise<ShiftReport>} */
const fetched = (csv) => request('report', { hours: Number($input('period').value), csv });

/** @param {ShiftReport['rows'][number]} row */
function jobRows(row) {
  const { job, state: outcome, accepted, ended, seconds, late_by, tasks, misses, message } = row;
  const missed = misses > 0 && `${counted(misses, 'deadline')} missed, last at ${row.last_miss}`;
  const details = [...tasks, missed, withoutCode(message)].filter(Boolean).join(' · ');
  const word = outcome === 'rejected' ? 'Refused' : capitalised(outcome);
  const cells = [
    h('th', { scope: 'row' }, job || '–'),
    h(
      'td',
      { class: outcome },
      outcome === 'late' && late_by ? `${duration(late_by)} late` : word,
    ),
    h('td', {}, accepted ?? '–'),
    h('td', {}, ended ?? '–'),
    h('td', {}, seconds === null ? '–' : clock(seconds)),
  ];
  return h(
    'tbody',
    {},
    h('tr', {}, ...cells),
    details && h('tr', {}, h('td', { colspan: 5, class: 'details' }, details)),
  );
}

/** @param {ShiftReport} report */
function draw({ rows, counts, missed_rules, heard_since }) {
  const { done = 0, late = 0, open = 0, failed = 0, cancelled = 0, rejected = 0 } = counts;
  const total = done + late + open + failed + cancelled + rejected;
  const titles = ['Job', 'Outcome', 'Came', 'Ended', 'Took'].map((title) =>
    h('th', { scope: 'col' }, title),
  );
  const figures = {
    'On time': done,
    Late: late,
    Open: open,
    Failed: failed,
    Cancelled: cancelled,
    Refused: rejected,
  };
  fill(
    $('report-body'),
    h(
      'dl',
      { class: 'figures' },
      ...Object.entries(figures).map(([name, count]) => figure(name, String(count))),
    ),
    ...missed_rules
      .slice(-5)
      .map(({ clause, time }) =>
        note('warning', `A rule was missed at ${time}: `, h('code', {}, clause)),
      ),
    rows.length
      ? h('table', {}, h('thead', {}, h('tr', {}, ...titles)), ...rows.reverse().map(jobRows))
      : h('p', { class: 'quiet' }, 'No job in this period.'),
    total > rows.length &&
      h(
        'p',
        { class: 'quiet' },
        `These are the last ${rows.length}. The download has all ${total}.`,
      ),
    heard_since &&
      h('p', { class: 'quiet' }, `The console knows what has happened since ${heard_since}.`),
  );
}

function refresh() {
  if (state.tab === 'report' && state.link === 'open') fetched(false).then(draw, () => {});
}

setInterval(refresh, REFRESH);
watch(['tab', 'link'], refresh);
$('period').addEventListener('change', refresh);
$('download-report').addEventListener('click', () =>
  fetched(true).then(
    ({ file_name, csv }) => download(file_name, csv),
    ({ message }) => toast(message),
  ),
);
