// What moves on the map: the robot, its scan, plan and trail, the preview, and pallets.

import { h, icon } from './dom.js';
import { boundsOf, latLng, map, marker, paneAt, pixelsPerMetre } from './map.js';
import { between, direction, distance, indexAt, placed, poseAt } from './shapes.js';
import { shownExplanation, shownPreview, state, watch } from './store.js';

const ARROW_GAP = 110; // pixels along a previewed path
const MOST_ARROWS = 60;

const still = { ...paneAt('paths', 420), interactive: false };
const moving = { ...paneAt('motion', 430), interactive: false };

/** @param {string} className @param {L.PolylineOptions} options */
const line = (className, options) => L.polyline([], { ...options, className }).addTo(map);

const realRobot = () => state.setup?.robot;
const previewedRobot = () => shownPreview()?.robot;

/** Return a function that shows a robot's footprint, if it has one, at some poses.
 * @param {string} className @param {L.PolylineOptions} options @param {() => RobotView | undefined} robot */
function footprints(className, options, robot) {
  const layer = L.polygon([], { ...options, className, fillRule: 'nonzero' }).addTo(map);
  return (/** @type {Pose[]} */ poses) => {
    const corners = robot()?.footprint;
    layer.setLatLngs(corners ? poses.map((pose) => [placed(corners, pose).map(latLng)]) : []);
  };
}

/** The poses at which to show the footprint on a path, after a time. @param {Path | null | undefined} path */
const posesOn = (path, after = -Infinity) =>
  path?.outline_times?.filter((time) => time > after).map((time) => poseAt(path, time)) ?? [];

const showOnPlan = footprints('outlines of-plan', moving, realRobot);
const showOnPreview = footprints('outlines', still, previewedRobot);
const trail = line('trail', moving);
const plan = line('plan', moving);
const preview = line('preview', still);
const scan = line('scan', { ...moving, smoothFactor: 0, noClip: true });
const [arrows, pallets, trouble] = [0, 1, 2].map(() => L.layerGroup().addTo(map));

/** Return a function that shows a robot at a pose, or hides it.
 * @param {string} className @param {() => RobotView | undefined} robot */
function robotMarker(className, robot) {
  const body = h('div', { class: className }, icon('send'));
  const layer = marker([0, 0], body, { zIndexOffset: className === 'robot' ? 2000 : 1000 }).addTo(
    map,
  );
  const showFootprint = footprints(`footprint of-${className.replace(' ', '-')}`, moving, robot);
  return (/** @type {Pose | null | undefined} */ pose) => {
    showFootprint(pose ? [pose] : []);
    body.hidden = !pose;
    if (!pose) return;
    layer.setLatLng(latLng(pose));
    body.classList.toggle('has-footprint', Boolean(robot()?.footprint));
    body.style.setProperty('--radius', String(robot()?.radius ?? 0));
    body.style.setProperty('--turn', `${-pose[2]}rad`);
  };
}

const [showRobot, showGhost] = [
  robotMarker('robot', realRobot),
  robotMarker('robot ghost', previewedRobot),
];

watch(['motion', 'plan', 'trail', 'setup'], () => {
  const { motion, plan: path } = state;
  if (!motion) return;
  const here = motion.pose ? [motion.pose] : [];
  showRobot(motion.pose);
  // A stroke of no length with round ends is a dot.
  scan.setLatLngs(motion.scan.map((hit) => [latLng(hit), latLng(hit)]));
  trail.setLatLngs(state.trail.length ? [...state.trail, ...here].map(latLng) : []);
  const ahead = path
    ? [poseAt(path, motion.time), ...path.points.slice(indexAt(path, motion.time) + 1)]
    : [];
  plan.setLatLngs(ahead.map(latLng));
  showOnPlan(posesOn(path, motion.time));
});

watch(['scene'], () => {
  pallets.clearLayers();
  for (const box of state.scene?.pallets ?? []) {
    L.rectangle(boundsOf(box), { ...still, className: 'pallet-box' }).addTo(pallets);
    const centre = boundsOf(box).getCenter();
    marker([centre.lng, centre.lat], h('div', { class: 'cargo' }, icon('pallet'))).addTo(pallets);
  }
});

function drawPreview() {
  const points = shownPreview()?.path?.points ?? [];
  preview.setLatLngs(points.map(latLng));
  showOnPreview(posesOn(shownPreview()?.path));
  arrows.clearLayers();
  const lengths = points.slice(1).map((point, i) => distance(points[i], point));
  const whole = lengths.reduce((sum, length) => sum + length, 0);
  const gap = Math.max(ARROW_GAP / pixelsPerMetre(), whole / MOST_ARROWS);
  let since = gap / 2;
  lengths.forEach((length, i) => {
    since += length;
    if (since < gap || !length) return;
    since = 0;
    const turn = `${-direction(points[i], points[i + 1])}rad`;
    const arrow = h('div', { class: 'arrow', '--turn': turn }, icon('chevron'));
    marker(between(points[i], points[i + 1]), arrow, { pane: 'paths' }).addTo(arrows);
  });
}
watch(['preview', 'serial', 'tab', 'setup'], drawPreview);
map.on('zoomend', drawPreview);

watch(['preview', 'serial', 'tab', 'scrub'], () => {
  const path = shownPreview()?.path;
  showGhost(path && state.scrub > 0 ? poseAt(path, state.scrub) : null);
});

watch(['preview', 'serial', 'tab', 'status'], () => {
  trouble.clearLayers();
  for (const { x, y, label } of shownExplanation()?.places ?? []) {
    marker([x, y], h('div', { class: 'trouble' }, icon('close'), h('span', {}, label)), {
      zIndexOffset: 3000,
    }).addTo(trouble);
  }
});
