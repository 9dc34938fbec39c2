// The connection to the console. It notices silence, and comes back by itself.

import { toast } from './dom.js';
import { set, state } from './store.js';

const SILENCE = 2000; // ms; the console speaks several times a second
const OPENING = 10000; // ms for the first frame
const RETRY = 700;
const MESSAGE_BYTES = 1_000_000;

/** @type {WebSocket | null} */
let socket = null;
/** @type {Map<number, {resolve: (value: unknown) => void, reject: (error: Error) => void}>} */
const pending = new Map();
let lastId = 0;
let watchdog = 0;

export function connect() {
  const url = new URL('socket', location.href);
  url.protocol = url.protocol.replace('http', 'ws');
  socket = new WebSocket(url);
  socket.onmessage = ({ data }) => receive(JSON.parse(data));
  socket.onclose = lose;
  expectWithin(OPENING);
}

/**
 * Ask the console for something. No request is kept for later: a stale one could move the robot.
 * @template T
 * @param {string} action @param {Record<string, unknown>} details @returns {Promise<T>}
 */
export function request(action, details = {}) {
  const id = ++lastId;
  const text = JSON.stringify({ id, do: action, ...details });
  return new Promise((resolve, reject) => {
    if (state.link !== 'open') throw new Error('There is no connection, so nothing was sent.');
    if (new Blob([text]).size >= MESSAGE_BYTES) throw new Error('This is past the limit of 1 MB.');
    pending.set(id, { resolve: (value) => resolve(/** @type {T} */ (value)), reject });
    socket?.send(text);
  });
}

/** Make a request, and show why if it is refused. Return whether it was carried out.
 * @param {string} action @param {Record<string, unknown>} details */
export async function command(action, details = {}) {
  try {
    await request(action, details);
    return true;
  } catch (error) {
    toast(/** @type {Error} */ (error).message);
    return false;
  }
}

/** Return a function that keeps the console's answer to a question in the state. It has one
 * request under way at most, and makes that again if its subject has changed meanwhile.
 * @param {string} action @param {() => Record<string, unknown>} details
 * @param {'reading' | 'running' | 'check'} key */
export function reader(action, details, key) {
  let [asked, waiting] = ['', false];
  return async function read() {
    if (state.link !== 'open') asked = '';
    if (waiting || state.link !== 'open') return;
    const subject = JSON.stringify([
      details(),
      state.site?.revision,
      state.map?.url,
      state.setup?.mode,
    ]);
    if (subject === asked) return;
    [asked, waiting] = [subject, true];
    const answer = await request(action, details()).catch(() => null);
    waiting = false;
    set({ [key]: answer });
    await read();
  };
}

/** @param {{topics: Partial<State>, replies: {id: number, value?: unknown, error?: string}[]}} frame */
function receive({ topics, replies }) {
  socket?.send('ack');
  expectWithin(SILENCE);
  set({ ...topics, link: 'open' });
  for (const { id, value, error } of replies) {
    if (error === undefined) pending.get(id)?.resolve(value);
    else pending.get(id)?.reject(new Error(error));
    pending.delete(id);
  }
}

/** @param {number} milliseconds */
function expectWithin(milliseconds) {
  clearTimeout(watchdog);
  // The second timer lets in a frame that was only waiting for a busy page.
  watchdog = setTimeout(() => {
    watchdog = setTimeout(lose, 100);
  }, milliseconds);
}

async function lose() {
  clearTimeout(watchdog);
  if (!socket) return;
  socket.onmessage = socket.onclose = null;
  socket.close();
  socket = null;
  if (state.link !== 'refused') set({ link: 'lost' });
  for (const { reject } of pending.values()) {
    reject(new Error('The connection was lost before the console answered.'));
  }
  pending.clear();
  // A WebSocket does not tell why it failed.
  const answer = await fetch('icon.svg', { signal: AbortSignal.timeout(SILENCE) }).catch(
    () => null,
  );
  set({ link: answer?.status === 401 ? 'refused' : 'lost' });
  setTimeout(connect, RETRY);
}
