// The site's tasks, for which the robot stops and waits, and the signals that come from outside.

import { $, button, fill, h, icon, note } from './dom.js';
import { edit, newId, withEntry } from './draft.js';
import { menuField, numberField, row, textField, tickField } from './fields.js';
import { freeName, remove, rename } from './names.js';
import { state, watch } from './store.js';

export const TASK_SECONDS = 10; // that a new task is taken to need

/** @param {string} stem @param {Pick<Signal, 'task' | 'value'>} content */
function add(stem, content) {
  const [id, name] = [newId(), freeName(stem, true)];
  edit({ signals: [...state.draft.signals, { id, name, ...content }] });
  requestAnimationFrame(() => {
    const field = $('part-signals').querySelector(`[data-key="${CSS.escape(id)}"] input`);
    if (!(field instanceof HTMLInputElement)) return;
    field.focus();
    field.select();
  });
}

/** @param {Signal} signal @param {import('./dom.js').Child} fields */
function sheet(signal, fields) {
  const { id, name, task } = signal;
  const label = task ? 'Task' : 'Signal';
  return h(
    'div',
    { class: 'sheet', 'data-key': id, role: 'group', 'aria-label': `${label} ${name}` },
    row(
      textField(`site ${id} name`, `${label} name`, name, (text, done) => rename(id, text, done), {
        maxlength: 100,
      }),
      button(
        { class: 'bare', 'aria-label': `Delete ${name}`, click: () => remove(signal) },
        icon('trash'),
      ),
    ),
    fields,
    ...(state.check?.warnings?.[name] ?? []).map((warning) => note('warning', warning)),
  );
}

/** @param {Signal} signal @param {NonNullable<Signal['task']>} task */
function taskFields({ id }, task) {
  /** @param {Partial<typeof task>} parts @param {string} [field] */
  const change = (parts, field) =>
    edit({ signals: withEntry(state.draft.signals, id, { task: { ...task, ...parts } }) }, field);
  return row(
    menuField(
      'At',
      task.at,
      state.draft.regions.map(({ name }) => [name, name]),
      (at) => change({ at }),
    ),
    numberField({
      ...{ key: `site ${id} takes`, label: 'Takes (s)', value: task.takes, min: 0 },
      take: (takes, field) => change({ takes: takes ?? 0 }, field),
    }),
    numberField({
      ...{
        key: `site ${id} load`,
        label: 'Load (+ or −)',
        value: task.load || undefined,
        blank: 'none',
      },
      take: (load, field) => change({ load: load ?? 0 }, field),
    }),
  );
}

/** @param {Signal} signal */
const signalFields = ({ id, value }) =>
  tickField('On, until it is first heard from', Boolean(value), (on) =>
    edit({ signals: withEntry(state.draft.signals, id, { value: on }) }),
  );

watch(['draft', 'typed', 'check'], () => {
  const { signals, regions } = state.draft;
  const addTask = () =>
    add('task', { task: { at: regions[0].name, takes: TASK_SECONDS, load: 0 } });
  fill(
    $('part-signals'),
    h('h2', {}, 'Tasks'),
    h(
      'p',
      { class: 'quiet' },
      'The robot stops for a task, such as loading, until someone says that it is done.',
    ),
    ...signals.map((signal) => signal.task && sheet(signal, taskFields(signal, signal.task))),
    button(
      { 'data-key': 'task', disabled: !regions.length, click: addTask },
      icon('plus'),
      'Add a task',
    ),
    h('h2', { class: 'apart' }, 'Signals'),
    h(
      'p',
      { class: 'quiet' },
      'A signal is on or off, like a door or an alarm. A rule says what the robot does about it.',
    ),
    ...signals.map((signal) => !signal.task && sheet(signal, signalFields(signal))),
    button(
      { 'data-key': 'signal', click: () => add('signal', { value: false }) },
      icon('plus'),
      'Add a signal',
    ),
  );
});
