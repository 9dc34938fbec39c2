// Each module wires up its own part of the page as it loads.

import './tabs.js';
import './header.js';
import './region_form.js';
import './region_list.js';
import './map_regions.js';
import './map_motion.js';
import './map_tools.js';
import './map_handles.js';
import './composer.js';
import './formula.js';
import './completion.js';
import './preview.js';
import './timeline.js';
import './watch.js';
import './simulation.js';
import { icon } from './dom.js';
import { connect } from './link.js';

for (const control of document.querySelectorAll('button')) {
  if (control.dataset.icon) control.prepend(icon(control.dataset.icon));
  control.title ||= control.getAttribute('aria-label') ?? '';
}
history.replaceState(null, '', location.pathname); // the token is in a cookie by now
connect();
