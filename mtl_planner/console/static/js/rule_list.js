// The site's rules, each in English and as it is written.

import { $, button, fill, h, icon } from './dom.js';
import { edit, newId, withEntry } from './draft.js';
import { textField } from './fields.js';
import { spelt } from './names.js';
import { state, watch } from './store.js';

/** @param {string} name */
const keepOutText = (name) => `G !${spelt(name)}`;

/** The rule that closes a region for good, if there is one. @param {string} name */
export const keepOutRule = (name) =>
  state.draft.rules.find(
    ({ text }) => state.check?.rules?.[text]?.keep_out === name || text === keepOutText(name),
  );

/** @param {string[]} texts */
export function addRules(texts) {
  const { rules } = state.draft;
  const added = texts.filter((text) => rules.every((rule) => rule.text !== text));
  edit({ rules: [...rules, ...added.map((text) => ({ id: newId(), text }))] });
}

/** @param {Rule | undefined} rule */
const removeRule = (rule) =>
  edit({ rules: state.draft.rules.filter(({ id }) => id !== rule?.id) });

/** @param {string} name @param {boolean} closed */
export const setKeepOut = (name, closed) =>
  closed ? addRules([keepOutText(name)]) : removeRule(keepOutRule(name));

/** @param {Rule} rule @param {number} index */
function ruleRow(rule, index) {
  const { id, text } = rule;
  /** @param {string} typed @param {() => void} done */
  const take = (typed, done) => {
    if (!typed.trim()) return 'Write a formula, or remove the rule.';
    edit({ rules: withEntry(state.draft.rules, id, { text: typed.trim() }) });
    done();
    return '';
  };
  // A field of one line would run a rule's lines together, and a comment would swallow the rest.
  const formula = text.trim().includes('\n')
    ? h('pre', {}, h('code', {}, text))
    : textField(`site ${id} text`, `Rule ${index + 1}`, text, take);
  return h(
    'li',
    { class: 'rule', 'data-key': id },
    h('div', {}, state.check?.rules?.[text]?.english, formula),
    button(
      { class: 'bare', 'aria-label': `Remove rule ${index + 1}`, click: () => removeRule(rule) },
      icon('close'),
    ),
  );
}

/** @param {string} typed @param {() => void} done */
function takeNew(typed, done) {
  if (typed.trim()) addRules([typed.trim()]);
  done();
  return '';
}

watch(['draft', 'check', 'typed'], () => {
  const field = textField('site new rule', 'Another rule', '', takeNew, {
    placeholder: 'Or type a rule: G !wet',
  });
  fill(
    $('rule-list'),
    ...state.draft.rules.map(ruleRow),
    h('li', { class: 'rule', 'data-key': '' }, h('div', {}, field)),
  );
});
