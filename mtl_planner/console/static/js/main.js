// Each module wires up its own part of the page as it loads.

import './tabs.js';
import './header.js';
import './calls.js';
import './memory.js';
import './site_panel.js';
import './region_form.js';
import './region_list.js';
import './rule_list.js';
import './signal_list.js';
import './robot_form.js';
import './map_regions.js';
import './map_motion.js';
import './map_tools.js';
import './map_handles.js';
import './pattern_form.js';
import './formula.js';
import './completion.js';
import './job_settings.js';
import './file_mission.js';
import './sending.js';
import './preview.js';
import './timeline.js';
import './board.js';
import './events.js';
import './report.js';
import './simulation.js';
import { icon } from './dom.js';
import { connect } from './link.js';

for (const control of document.querySelectorAll('button')) {
  if (control.dataset.icon) control.prepend(icon(control.dataset.icon));
  control.title ||= control.getAttribute('aria-label') ?? '';
}
history.replaceState(null, '', location.pathname); // the token is in a cookie by now
connect();
