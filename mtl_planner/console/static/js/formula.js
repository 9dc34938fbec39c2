// The formula as text: coloured, with its error marked in place, and said back in English.

import { $, $input, button, fill, h, icon, note, toast } from './dom.js';
import { rewrite } from './mission.js';
import { NO_CHOICES, set, shownPreview, state, watch } from './store.js';

// For colour alone: the console's parser decides what the text means.
const TOKENS =
  /(#.*|\/\/.*)|(\[[^[\]]*\])|("[^"\n]*"|[\p{L}\p{N}_]+(?:[-.][\p{L}\p{N}_]+)*)|(\s+|.)/gsu;
const field = $input('formula');

/** @param {string} text */
function coloured(text) {
  const names = new Set(state.reading?.words.flatMap(({ name }) => [name, `"${name}"`]));
  return [...text.matchAll(TOKENS)].map(([token, comment, interval, word]) => {
    const kind = comment
      ? 'comment'
      : interval
        ? 'interval'
        : names.has(word)
          ? 'name'
          : 'operator';
    return h('span', { class: kind }, token);
  });
}

/** Put text into the field as if typed, so that the browser can undo it. @param {string} text */
function write(text) {
  if (document.activeElement === field) {
    field.select();
    document.execCommand('insertText', false, text);
  }
  if (field.value !== text) field.value = text;
}

field.addEventListener('input', () => set({ text: field.value }));

watch(['text', 'reading'], () => {
  const { text, reading } = state;
  if (field.value !== text) write(text);
  const error = reading?.text === text ? reading.error : null;
  const letters = [...text]; // the console counts code points
  const [start, end] = error ? [error.start, error.end] : [letters.length, letters.length];
  const mark = error && h('mark', {}, letters.slice(start, end).join('') || ' ');
  const [before, after] = [letters.slice(0, start).join(''), letters.slice(end).join('')];
  $('formula-backdrop').replaceChildren(...coloured(before), mark || '', ...coloured(after), '\n');
  field.setAttribute('aria-invalid', String(Boolean(reading?.error)));
  fill($('formula-error'), reading?.error && note('error', reading.error.message));
});

watch(['reading', 'preview', 'serial'], () => {
  const conflict = shownPreview()?.explanation?.conflict ?? [];
  const dropped = shownPreview()?.dropped ?? [];
  const rows = (state.reading?.clauses ?? []).map(({ text, english }, index) => {
    const flag = conflict.includes(text) ? 'In conflict' : dropped.includes(text) && 'Given up';
    const remove = {
      class: 'bare',
      'aria-label': `Remove clause ${index + 1}`,
      click: () => rewrite({ remove: index }),
    };
    return h(
      'li',
      { class: conflict.includes(text) && 'broken' },
      h('b', { class: 'number' }, String(index + 1)),
      h('div', {}, english, flag && h('em', {}, flag)),
      button(remove, icon('close')),
    );
  });
  fill($('english'), ...rows);
});

watch(['text'], () => {
  $('clear').hidden = !state.text;
});

$('clear').addEventListener('click', () => {
  const { text, choices, origin } = state;
  field.focus();
  set({ text: '', choices: NO_CHOICES, origin: null });
  const act = () => state.text || set({ text, choices, origin });
  toast('The job was cleared.', 'info', { label: 'Bring it back', act });
});
