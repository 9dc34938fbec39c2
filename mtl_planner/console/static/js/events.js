// What has happened, the latest first.

import { isSignal } from './calls.js';
import { $, fill, h, toast } from './dom.js';
import { capitalised, withoutCode } from './format.js';
import { state, watch } from './store.js';

const FRESH = 10; // s, after which a refusal is only listed

/** @type {Record<string, (event: MissionEvent) => string>} */
const WORDS = {
  accepted: ({ job }) => `Job accepted: ${job}`,
  added: ({ job }) => `Job added: ${job}`,
  rejected: ({ message }) => `Refused: ${message}`,
  prioritised: ({ job, priority }) => `${job} now has priority ${priority}`,
  job_ended: (event) => `Job ${event.state}: ${event.job}`,
  plan: () => 'Set off on a plan',
  replan: ({ reason }) => `Replanned: ${reason}`,
  arrival: ({ region }) => `Reached ${region}`,
  departure: ({ region }) => `Left ${region}`,
  task: ({ task, region }) => `Waiting for ${task} at ${region}`,
  task_done: ({ task }) => `Task done: ${task}`,
  task_withdrawn: ({ task }) => `No longer waiting for ${task}`,
  signal: ({ signal, value }) => `${signal} turned ${value ? 'on' : 'off'}`,
  missed: ({ clause, reason, job }) =>
    `${reason === 'preference' ? 'Gave up' : 'Missed'} in ${job ?? 'a rule'}: ${clause}`,
  waiting: ({ waiting_for }) => `Waiting for ${waiting_for}`,
  verdict: (event) => `Mission ${event.state}`,
  problem: ({ message }) => String(message),
};

/** @param {MissionEvent} event */
const said = (event) => WORDS[event.event]?.(event) ?? capitalised(event.event);

/** A task has events of its own. @param {MissionEvent} event */
const isNews = ({ signal, waiting_for }) => isSignal(String(signal ?? waiting_for));

/** The last event that this page has seen. @type {number | undefined} */
let seen;
watch(['events', 'link'], () => {
  if (state.link !== 'open') return;
  const { events, motion } = state;
  for (const event of events.filter(({ serial }) => serial > (seen ?? Infinity))) {
    const isRefusal = event.event === 'rejected' && event.time > (motion?.time ?? 0) - FRESH;
    if (isRefusal || event.event === 'problem') toast(withoutCode(said(event)));
  }
  seen = events.at(-1)?.serial ?? 0;
  const rows = events
    .filter(isNews)
    .reverse()
    .filter((event, i, all) => !i || said(event) !== said(all[i - 1]))
    .map((event) =>
      h('li', { 'data-key': event.serial }, h('time', {}, event.at), h('span', {}, said(event))),
    );
  fill($('events'), ...(rows.length ? rows : [h('li', { class: 'quiet' }, 'Nothing yet.')]));
});
