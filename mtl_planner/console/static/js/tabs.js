// The three panels.

import { $ } from './dom.js';
import { set, state, watch } from './store.js';

const TABS = ['regions', 'compose', 'watch'];

TABS.forEach((tab, i) => {
  $(`tab-${tab}`).addEventListener('click', () => set({ tab }));
  $(`tab-${tab}`).addEventListener('keydown', ({ key }) => {
    const step = { ArrowRight: 1, ArrowLeft: TABS.length - 1 }[key];
    if (!step) return;
    set({ tab: TABS[(i + step) % TABS.length] });
    $(`tab-${state.tab}`).focus();
  });
});

watch(['tab'], () => {
  const focusIsLost = TABS.some(
    (tab) => tab !== state.tab && $(tab).contains(document.activeElement),
  );
  for (const tab of TABS) {
    $(tab).hidden = tab !== state.tab;
    $(`tab-${tab}`).setAttribute('aria-selected', String(tab === state.tab));
    $(`tab-${tab}`).tabIndex = tab === state.tab ? 0 : -1;
  }
  if (focusIsLost) $(`tab-${state.tab}`).focus();
  if (state.tab !== 'regions') set({ selected: null });
  if (state.tab !== 'compose') set({ pattern: null });
});
