// The selected region's name, heading, other properties and coordinates.

import { $, button, h, icon, toast } from './dom.js';
import { amend, checkpoint, deleteSelected, selectedRegion, withProperty } from './draft.js';
import { between, inDegrees, hasFlag, kindOf, propertyOf, rounded } from './shapes.js';
import { state, watch } from './store.js';

const MOST_ROWS = 40; // of a polygon's corners
const AXES = {
  box: ['x from', 'y from', 'x to', 'y to'],
  circle: ['x', 'y', 'radius'],
  point: ['x', 'y'],
};

/** The region that the form shows. A change made in the form needs no new one. @type {Region | undefined} */
let shown;

/** @param {Partial<Region>} parts */
function change(parts) {
  checkpoint();
  amend(parts);
  shown = selectedRegion();
}

const shapes = () => selectedRegion()?.shapes ?? [];

/** @param {number} index @param {Shape} parts */
const withShape = (index, parts) =>
  shapes().map((old, i) => (i === index ? { ...old, ...parts } : old));

/** @param {string} label @param {number | undefined} value
 * @param {(value: number | null) => void} take @param {Record<string, unknown>} attributes */
function numberField(label, value, take, attributes = {}) {
  const input = h('input', { type: 'number', step: 'any', value, ...attributes });
  input.addEventListener('change', () => {
    if (input.reportValidity()) take(input.value ? input.valueAsNumber : null);
  });
  return h('label', {}, label, input);
}

/** @param {number[]} values @param {string[]} labels @param {() => number[]} current @param {(values: number[]) => void} take */
const numberFields = (values, labels, current, take) =>
  values.map((value, k) =>
    numberField(
      labels[k],
      value,
      (given) => take(current().map((old, i) => (i === k ? (given ?? old) : old))),
      {
        required: true,
        min: labels[k] === 'radius' ? 0.01 : null,
      },
    ),
  );

/** @param {Shape} shape @param {number} index */
function shapeFields(shape, index) {
  const kind = kindOf(shape);
  if (kind === 'mask') return h('p', { class: 'quiet' }, `The marked pixels of ${shape.mask}`);
  if (kind === 'polygon') return cornerFields(shape.polygon ?? [], index);
  const current = () => shapes()[index][kind] ?? [];
  /** @param {number[]} values */
  const take = (values) => change({ shapes: withShape(index, { [kind]: values }) });
  return h('div', { class: 'fields' }, ...numberFields(current(), AXES[kind], current, take));
}

/** @param {Point[]} polygon @param {number} index */
function cornerFields(polygon, index) {
  const corners = () => shapes()[index].polygon ?? [];
  /** @param {number} i @param {Point[]} points */
  const replacing = (i, ...points) => ({
    shapes: withShape(index, {
      polygon: corners().flatMap((old, k) => (k === i ? points : [old])),
    }),
  });
  /** @param {Partial<Region>} parts */
  const restructure = (parts) => {
    change(parts);
    shown = undefined;
  };
  const rows = polygon.slice(0, MOST_ROWS).map((corner, i) => {
    const split = () => {
      const [x, y] = between(corners()[i], corners()[(i + 1) % polygon.length]);
      restructure(replacing(i, corners()[i], [rounded(x), rounded(y)]));
    };
    const remove = () => restructure(replacing(i));
    return h(
      'div',
      { class: 'fields' },
      ...numberFields(
        corner,
        [`x ${i + 1}`, `y ${i + 1}`],
        () => corners()[i],
        ([x, y]) => change(replacing(i, [x, y])),
      ),
      button(
        { class: 'bare', 'aria-label': `Add a corner after ${i + 1}`, click: split },
        icon('plus'),
      ),
      button(
        {
          class: 'bare',
          'aria-label': `Remove corner ${i + 1}`,
          disabled: polygon.length <= 3,
          click: remove,
        },
        icon('close'),
      ),
    );
  });
  const isOpen = $('region-form').querySelector('details')?.open;
  return h('details', { open: isOpen }, h('summary', {}, `${polygon.length} corners`), ...rows);
}

/** @param {HTMLInputElement} input */
function rename(input) {
  const [from, to] = [state.selected ?? '', input.value.normalize().trim().replace(/\s+/g, ' ')];
  if (to === from || !from) return;
  const taken = [...state.draft.regions, ...(state.reading?.words ?? [])].some(
    ({ name }) => name === to,
  );
  if (!to || taken) {
    toast(to ? `The name ${to} is taken.` : 'A region needs a name.');
    input.value = from;
    return;
  }
  change({ name: to });
}

/** @param {Region} region */
function form(region) {
  const name = h('input', {
    id: 'region-name',
    value: region.name,
    maxlength: 100,
    autocapitalize: 'off',
    spellcheck: 'false',
  });
  name.addEventListener('change', () => rename(name));
  /** @param {Property} key @param {number | null} value */
  const setProperty = (key, value) => change({ shapes: withProperty(shapes(), key, value) });
  /** @param {string} label @param {Property} key @param {string} placeholder */
  const yawField = (label, key, placeholder) => {
    const yaw = propertyOf(region, key);
    /** @param {number | null} degrees */
    const turn = (degrees) =>
      setProperty(key, degrees && Number(((degrees * Math.PI) / 180).toFixed(4)));
    return numberField(label, yaw && inDegrees(yaw), turn, { placeholder });
  };
  /** @param {string} label @param {Flag} key */
  const flagField = (label, key) => {
    const box = h('input', { type: 'checkbox' });
    box.checked = hasFlag(region, key);
    box.addEventListener('change', () =>
      change({ shapes: withProperty(shapes(), key, box.checked || null) }),
    );
    return h('label', { class: 'tick' }, box, label);
  };
  return h(
    'div',
    { class: 'sheet' },
    h(
      'div',
      { class: 'fields' },
      h('label', {}, 'Name', name),
      button({ class: 'danger', click: deleteSelected }, icon('trash'), 'Delete'),
    ),
    h(
      'div',
      { class: 'fields' },
      yawField('Heading (°)', 'heading', 'any'),
      yawField('One-way (°)', 'one_way', 'two-way'),
      numberField(
        'Speed limit (m/s)',
        propertyOf(region, 'speed_limit'),
        (limit) => setProperty('speed_limit', limit),
        { placeholder: 'none', min: 0.01 },
      ),
    ),
    flagField('Charger: the robot charges while it stands here', 'charger'),
    flagField('Whole body: to keep out, no part of the robot may touch it', 'whole_body'),
    ...region.shapes.map(shapeFields),
  );
}

// A click on the map changes the selection before the field would lose its focus.
$('map').addEventListener(
  'pointerdown',
  () => {
    const field = document.activeElement;
    if (field instanceof HTMLInputElement && $('region-form').contains(field)) field.blur();
  },
  true,
);

watch(['draft', 'selected'], () => {
  const region = selectedRegion();
  $('region-form').hidden = !region;
  if (region === shown) return;
  shown = region;
  $('region-form').replaceChildren(...(region ? [form(region)] : []));
  if (region) $('region-form').scrollIntoView({ block: 'nearest' });
});
