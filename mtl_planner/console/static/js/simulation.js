// The controls that only a simulator has.

import { $, button, fill } from './dom.js';
import { command } from './link.js';
import { state, watch } from './store.js';

const TIME_SCALES = [1, 2, 5, 20];

watch(['scene', 'setup'], () => {
  $('simulation').hidden = !state.scene;
  $('place-robot').hidden = state.setup?.mode !== 'simulation';
  const choices = TIME_SCALES.map((scale) => {
    const pressed = String(scale === state.scene?.time_scale);
    const click = () => command('time_scale', { scale });
    return button(
      { 'aria-pressed': pressed, 'data-key': scale, title: 'Speed of time', click },
      `${scale}×`,
    );
  });
  fill($('time-scale'), ...choices);
});
