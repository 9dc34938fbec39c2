// The panels. On a small screen, one more tab gives the map the panel's room.

import { $ } from './dom.js';
import { set, state, watch } from './store.js';

const PANELS = ['site', 'compose', 'jobs', 'report'];
const TABS = [...PANELS, 'map'];

/** @param {string} tab */
const choose = (tab) => set(tab === 'map' ? { enlarged: true } : { tab, enlarged: false });
const chosen = () => (state.enlarged ? 'map' : state.tab);

for (const tab of TABS) {
  $(`tab-${tab}`).addEventListener('click', () => choose(tab));
  $(`tab-${tab}`).addEventListener('keydown', ({ key }) => {
    const shown = TABS.filter((each) => $(`tab-${each}`).offsetWidth);
    const step = { ArrowRight: 1, ArrowLeft: shown.length - 1 }[key];
    if (!step) return;
    choose(shown[(shown.indexOf(tab) + step) % shown.length]);
    $(`tab-${chosen()}`).focus();
  });
}

addEventListener('resize', () => $('tab-map').offsetWidth || set({ enlarged: false }));

watch(['tab', 'enlarged'], () => {
  const focusIsLost = PANELS.some(
    (tab) => tab !== chosen() && $(tab).contains(document.activeElement),
  );
  for (const tab of PANELS) $(tab).hidden = tab !== chosen();
  for (const tab of TABS) {
    $(`tab-${tab}`).setAttribute('aria-selected', String(tab === chosen()));
    $(`tab-${tab}`).tabIndex = tab === chosen() ? 0 : -1;
  }
  document.body.dataset.tab = chosen();
  if (focusIsLost) $(`tab-${chosen()}`).focus();
  if (state.tab !== 'site') set({ selected: null });
});
