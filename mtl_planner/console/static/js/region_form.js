// The selected region's name, its part on the site, and its coordinates.

import { $, button, fill, h, icon, note } from './dom.js';
import { edit, selectedRegion, withEntry, withProperty } from './draft.js';
import { menuField, numberField, row, textField, tickField } from './fields.js';
import { removeSelected, rename } from './names.js';
import { keepOutRule, setKeepOut } from './rule_list.js';
import { between, hasFlag, inDegrees, kindOf, propertyOf, rounded } from './shapes.js';
import { state, watch } from './store.js';

const MOST_ROWS = 40; // of a polygon's corners
const AXES = {
  box: ['x from', 'y from', 'x to', 'y to'],
  circle: ['x', 'y', 'radius'],
  point: ['x', 'y'],
};
const WAYS = [
  ['0', 'One-way →'],
  ['90', 'One-way ↑'],
  ['180', 'One-way ←'],
  ['270', 'One-way ↓'],
];

/** @param {number} degrees */
const inRadians = (degrees) => Number(((degrees * Math.PI) / 180).toFixed(4));

/** @param {Region} region @param {Shape[]} shapes @param {string} [field] */
const reshape = ({ id }, shapes, field) =>
  edit({ regions: withEntry(state.draft.regions, id, { shapes }) }, field);

/** @param {Region} region @param {number} index @param {Shape} parts @param {string} [field] */
const changeShape = (region, index, parts, field) =>
  reshape(
    region,
    region.shapes.map((old, i) => (i === index ? { ...old, ...parts } : old)),
    field,
  );

/** @param {string} owner @param {number[]} values @param {string[]} labels
 * @param {(values: number[], field: string) => void} take */
const coordinates = (owner, values, labels, take) =>
  values.map((value, k) =>
    numberField({
      ...{ key: `${owner} ${labels[k]}`, label: labels[k], value },
      min: labels[k] === 'radius' ? 0.01 : undefined,
      take: (given, field) =>
        take(
          values.map((old, i) => (i === k ? (given ?? old) : old)),
          field,
        ),
    }),
  );

/** @param {Region} region @param {number} index */
function shapeFields(region, index) {
  const shape = region.shapes[index];
  const kind = kindOf(shape);
  const owner = `site ${region.id} ${index}`;
  if (kind === 'mask') return h('p', { class: 'quiet' }, `The marked pixels of ${shape.mask}`);
  if (kind === 'polygon') return cornerFields(region, index, owner);
  return row(
    ...coordinates(owner, shape[kind] ?? [], AXES[kind], (values, field) =>
      changeShape(region, index, { [kind]: values }, field),
    ),
  );
}

/** @param {Region} region @param {number} index @param {string} owner */
function cornerFields(region, index, owner) {
  const corners = region.shapes[index].polygon ?? [];
  const rows = corners.slice(0, MOST_ROWS).map((corner, i) => {
    /** @param {Point[]} points @param {string} [field] */
    const replace = (points, field) =>
      changeShape(
        region,
        index,
        { polygon: corners.flatMap((old, k) => (k === i ? points : [old])) },
        field,
      );
    const [x, y] = between(corner, corners[(i + 1) % corners.length]).map(rounded);
    const add = {
      'aria-label': `Add a corner after ${i + 1}`,
      click: () => replace([corner, [x, y]]),
    };
    const remove = { 'aria-label': `Remove corner ${i + 1}`, click: () => replace([]) };
    return row(
      ...coordinates(owner, corner, [`x ${i + 1}`, `y ${i + 1}`], ([u, v], field) =>
        replace([[u, v]], field),
      ),
      button({ class: 'bare', ...add }, icon('plus')),
      button({ class: 'bare', disabled: corners.length <= 3, ...remove }, icon('close')),
    );
  });
  return h('details', {}, h('summary', {}, `${corners.length} corners`), ...rows);
}

/** @param {Region} region */
function form(region) {
  const { id, name, shapes } = region;
  /** @param {Property | Flag} key @param {number | true | null} value @param {string} [field] */
  const setProperty = (key, value, field) =>
    reshape(region, withProperty(shapes, key, value), field);
  /** @param {string} label @param {Property} key @param {string} [blank] */
  const yawField = (label, key, blank) => {
    const yaw = propertyOf(region, key);
    return numberField({
      ...{ key: `site ${id} ${key}`, label, blank, value: yaw && inDegrees(yaw) },
      take: (degrees, field) => setProperty(key, degrees && inRadians(degrees), field),
    });
  };
  /** @param {string} label @param {Flag} key */
  const flagField = (label, key) =>
    tickField(label, hasFlag(region, key), (on) => setProperty(key, on || null));
  const oneWay = propertyOf(region, 'one_way');
  const way = oneWay === undefined ? '' : String(((inDegrees(oneWay) % 360) + 360) % 360);
  const slanted = way && WAYS.every(([degrees]) => degrees !== way) ? [[way, 'One-way']] : [];
  return h(
    'div',
    { class: 'sheet', 'data-key': id },
    row(
      textField(`site ${id} name`, 'Name', name, (text, done) => rename(id, text, done), {
        id: 'region-name',
        maxlength: 100,
      }),
      button({ class: 'danger', click: removeSelected }, icon('trash'), 'Delete'),
    ),
    tickField('Keep-out: the robot never enters', Boolean(keepOutRule(name)), (on) =>
      setKeepOut(name, on),
    ),
    flagField('Whole body: no part of the robot may overhang it', 'whole_body'),
    flagField('Charger: the robot charges while it stands here', 'charger'),
    row(
      menuField('Traffic', way, [['', 'Two-way'], ...WAYS, ...slanted], (degrees) =>
        setProperty('one_way', degrees ? inRadians(Number(degrees)) : null),
      ),
      way && yawField('Direction (°)', 'one_way'),
    ),
    row(
      yawField('Heading at a stop (°)', 'heading', 'any'),
      numberField({
        ...{ key: `site ${id} speed_limit`, label: 'Speed limit (m/s)', blank: 'none', min: 0.01 },
        value: propertyOf(region, 'speed_limit'),
        take: (limit, field) => setProperty('speed_limit', limit, field),
      }),
    ),
    ...shapes.map((_, index) => shapeFields(region, index)),
    ...(state.check?.warnings?.[name] ?? []).map((warning) => note('warning', warning)),
  );
}

// A click on the map changes the selection before the field would lose its focus.
$('map').addEventListener(
  'pointerdown',
  () => {
    const field = document.activeElement;
    if (field instanceof HTMLInputElement && $('site').contains(field)) field.blur();
  },
  true,
);

watch(['draft', 'selected', 'typed', 'check'], () => {
  const region = selectedRegion();
  $('region-form').hidden = !region;
  fill($('region-form'), region && form(region));
});

watch(['selected'], () => {
  if (selectedRegion())
    requestAnimationFrame(() => $('region-name')?.scrollIntoView({ block: 'nearest' }));
});
