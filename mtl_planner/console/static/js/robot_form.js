// The robot's size, speed, capacity and battery. A field that is empty shows what is in force.

import { $, fill, h } from './dom.js';
import { edit } from './draft.js';
import { menuField, numberField, row, textField, tickField } from './fields.js';
import { same } from './merge.js';
import { boxAround, hasFlag, rounded } from './shapes.js';
import { state, watch } from './store.js';

const NEW_BATTERY = { range: 5000, charge_time: 3600, reserve: 0.2 };
const SIDES = ['Behind (m)', 'Right (m)', 'Ahead (m)', 'Left (m)']; // as in a box

/** An object with some keys changed. Null takes one out.
 * @template {object} T @param {T} old @param {Record<string, unknown>} parts */
const changed = (old, parts) =>
  /** @type {T} */ (
    Object.fromEntries(Object.entries({ ...old, ...parts }).filter(([, value]) => value !== null))
  );

/** @param {Record<string, unknown>} parts @param {string} [field] */
const change = (parts, field) => edit({ robot: changed(state.draft.robot, parts) }, field);

/** @param {number[]} box @returns {Point[]} */
const rectangle = ([x0, y0, x1, y1]) => [
  [x1, y1],
  [x1, y0],
  [x0, y0],
  [x0, y1],
];

/** @param {'radius' | 'speed' | 'acceleration' | 'turn_rate' | 'capacity'} key
 * @param {string} label @param {number} min */
function field(key, label, min) {
  const inForce = state.setup?.parameters[key === 'radius' ? 'robot_radius' : key];
  const isStated = state.base?.draft.robot[key] !== undefined;
  return numberField({
    ...{ key: `site robot ${key}`, label, min, value: state.draft.robot[key] },
    blank:
      key === 'capacity' && (isStated || !inForce)
        ? 'no limit'
        : isStated
          ? 'the default'
          : String(inForce),
    take: (value, typedIn) => change({ [key]: value }, typedIn),
  });
}

/** @param {Point[]} corners */
function rectangleFields(corners) {
  const box = boxAround(corners);
  const sides = [2, 0, 3, 1].map((i) =>
    numberField({
      ...{
        key: `site robot side ${i}`,
        label: SIDES[i],
        value: Math.abs(box[i]),
        min: 0.01,
        max: 50,
      },
      take(value, typedIn) {
        const side = (i < 2 ? -1 : 1) * (value ?? 0);
        change({ footprint: rectangle(box.map((old, k) => (k === i ? side : old))) }, typedIn);
      },
    }),
  );
  return [
    row(...sides),
    h('p', { class: 'quiet' }, 'Measure from the point about which the robot turns.'),
  ];
}

/** @param {string} text @param {() => void} done */
function takeCorners(text, done) {
  let footprint;
  try {
    footprint = JSON.parse(text);
  } catch {}
  /** @param {unknown} point */
  const isPoint = (point) =>
    Array.isArray(point) && point.length === 2 && point.every(Number.isFinite);
  if (!(Array.isArray(footprint) && footprint.length > 2 && footprint.every(isPoint))) {
    return 'Write three corners or more: [[x, y], [x, y], [x, y]].';
  }
  change({ footprint });
  done();
  return '';
}

function bodyFields() {
  const { radius = state.setup?.parameters.robot_radius ?? 0.22, footprint } = state.draft.robot;
  const corners = Array.isArray(footprint) ? footprint : null;
  const [length, width] = [rounded(radius) || 0.2, rounded(0.7 * radius) || 0.1];
  const shapes = [
    ['round', 'Round'],
    ['footprint', 'With corners'],
  ];
  const shape = menuField('Shape', corners ? 'footprint' : 'round', shapes, (chosen) =>
    change(
      chosen === 'round'
        ? { footprint: null, radius }
        : { footprint: rectangle([-length, -width, length, width]) },
    ),
  );
  if (!corners) {
    const inForce = state.setup?.robot.footprint && !state.base?.draft.robot.footprint;
    return [
      row(shape, field('radius', 'Radius (m)', 0)),
      inForce &&
        h(
          'p',
          { class: 'quiet' },
          'The planner has a footprint of its own. A radius here would replace it.',
        ),
    ];
  }
  const box = boxAround(corners);
  const isRectangle =
    corners.length === 4 &&
    box[0] < 0 &&
    box[1] < 0 &&
    box[2] > 0 &&
    box[3] > 0 &&
    rectangle(box).every((corner) => corners.some((other) => same(corner, other)));
  return [
    row(shape),
    ...(isRectangle ? rectangleFields(corners) : []),
    row(
      textField(
        'site robot corners',
        'Corners (m), as in Nav2',
        JSON.stringify(corners),
        takeCorners,
      ),
    ),
  ];
}

function batteryFields() {
  const { battery } = state.draft.robot;
  const toggle = tickField('Plan for its battery', Boolean(battery), (on) =>
    change({ battery: on ? (state.base?.draft.robot.battery ?? NEW_BATTERY) : null }),
  );
  if (!battery) return [toggle];
  /** @param {keyof Battery} key @param {string} label
   * @param {Partial<import('./fields.js').NumberField>} options */
  const part = (key, label, options) =>
    numberField({
      ...{ key: `site robot ${key}`, label, value: battery[key], ...options },
      take: (value, typedIn) => change({ battery: changed(battery, { [key]: value }) }, typedIn),
    });
  const hasCharger = state.draft.regions.some((region) => hasFlag(region, 'charger'));
  return [
    toggle,
    row(
      part('range', 'A charge lasts (m)', { min: 0.001 }),
      part('charge_time', 'A full charge takes (min)', { min: 0.01, scale: 1 / 60 }),
    ),
    row(
      part('reserve', 'Always keep (%)', { min: 0, max: 99, scale: 100, blank: '0' }),
      part('level', 'Level at the start (%)', { min: 0, max: 100, scale: 100, blank: '100' }),
    ),
    !hasCharger &&
      h('p', { class: 'wary' }, 'No region is a charger yet. Select one, and tick Charger.'),
  ];
}

watch(['draft', 'base', 'typed', 'setup'], () => {
  /** @param {string} title @param {import('./dom.js').Child[]} children */
  const sheet = (title, children) => h('div', { class: 'sheet' }, h('h2', {}, title), ...children);
  fill(
    $('part-robot'),
    sheet('Size', bodyFields()),
    sheet('Driving and carrying', [
      row(field('speed', 'Speed (m/s)', 0.001), field('capacity', 'Loads at once', 0.001)),
      row(
        field('acceleration', 'Acceleration (m/s²)', 0.01),
        field('turn_rate', 'Turn rate (rad/s)', 0.05),
      ),
    ]),
    sheet('Battery', batteryFields()),
  );
});
