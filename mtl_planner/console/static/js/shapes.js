// The geometry of shapes and paths. Shapes are never changed in place.

/** To the centimetre. @param {number} value */
export const rounded = (value) => Math.round(value * 100) / 100;

/** To the whole degree. @param {number} yaw */
export const inDegrees = (yaw) => Math.round((yaw * 180) / Math.PI);

/** @param {Point} a @param {Point} b */
export const distance = (a, b) => Math.hypot(b[0] - a[0], b[1] - a[1]);

/** @param {Point} a @param {Point} b */
export const direction = (a, b) => Math.atan2(b[1] - a[1], b[0] - a[0]);

/** @param {Point} a @param {Point} b @returns {Point} */
export const between = (a, b, share = 0.5) => [
  a[0] + share * (b[0] - a[0]),
  a[1] + share * (b[1] - a[1]),
];

/** @param {Shape} shape */
export const kindOf = (shape) =>
  /** @type {const} */ (['box', 'circle', 'polygon', 'point']).find((kind) => shape[kind]) ??
  'mask';

/** @param {Region} region @param {Property} key */
export const propertyOf = (region, key) => region.shapes.find((shape) => key in shape)?.[key];

/** @param {Region} region @param {Flag} key */
export const hasFlag = (region, key) => region.shapes.some((shape) => shape[key]);

/** @param {Point[]} points @returns {Box} */
export function boxAround(points) {
  const [xs, ys] = [points.map((p) => p[0]), points.map((p) => p[1])];
  return [Math.min(...xs), Math.min(...ys), Math.max(...xs), Math.max(...ys)];
}

/** @param {Box} box @returns {Point[]} */
const cornersOf = ([x0, y0, x1, y1]) => [
  [x0, y0],
  [x1, y0],
  [x1, y1],
  [x0, y1],
];

/** @param {Box} box @returns {Point} */
export const centreOf = ([x0, y0, x1, y1]) => between([x0, y0], [x1, y1]);

/** Put points that are relative to a pose on the map. @param {Point[]} points @param {Pose} pose @returns {Point[]} */
export function placed(points, [x, y, yaw]) {
  const [cos, sin] = [Math.cos(yaw), Math.sin(yaw)];
  return points.map(([u, v]) => [x + cos * u - sin * v, y + sin * u + cos * v]);
}

/** @param {Picture} picture */
export const pictureBox = ({ origin, size }) =>
  boxAround(placed(cornersOf([0, 0, ...size]), origin));

/** @param {Shape} shape @param {Site} site @returns {Box} */
export function boxOf(shape, site) {
  if (shape.box) return boxAround(cornersOf(shape.box));
  if (shape.polygon) return boxAround(shape.polygon);
  const circle = shape.point ? [...shape.point, site.point_radius] : shape.circle;
  if (!circle) {
    const mask = site.masks[shape.mask ?? ''];
    return mask ? pictureBox(mask) : [0, 0, 0, 0];
  }
  const [x, y, r] = circle;
  return [x - r, y - r, x + r, y + r];
}

/** @param {Shape} shape @param {Point} offset @returns {Shape} */
export function moved(shape, [dx, dy]) {
  /** @param {number} x @param {number} y @returns {Point} */
  const move = (x, y) => [rounded(x + dx), rounded(y + dy)];
  const { box, circle, polygon, point } = shape;
  if (box) return { ...shape, box: [...move(box[0], box[1]), ...move(box[2], box[3])] };
  if (circle) return { ...shape, circle: [...move(circle[0], circle[1]), circle[2]] };
  if (polygon) return { ...shape, polygon: polygon.map((corner) => move(...corner)) };
  return point ? { ...shape, point: move(...point) } : shape;
}

/**
 * The points by which a shape is reshaped. One that is `extra` adds a corner.
 * @param {Shape} shape @returns {{at: Point, extra?: boolean, to: (point: Point) => Shape}[]}
 */
export function handlesOf(shape) {
  const { box, circle, polygon = [] } = shape;
  if (box) {
    return cornersOf(box).map((at, i, corners) => ({
      at,
      to: (point) => ({ ...shape, box: boxAround([point, corners[(i + 2) % 4]]) }),
    }));
  }
  if (circle) {
    const [x, y, radius] = circle;
    /** @param {Point} point @returns {Shape} */
    const to = (point) => ({ ...shape, circle: [x, y, rounded(distance([x, y], point)) || 0.01] });
    return [{ at: [x + radius * Math.SQRT1_2, y - radius * Math.SQRT1_2], to }];
  }
  /** @param {number} kept @param {number} resumed @returns {(point: Point) => Shape} */
  const splice = (kept, resumed) => (point) => ({
    ...shape,
    polygon: [...polygon.slice(0, kept), point, ...polygon.slice(resumed)],
  });
  return polygon.flatMap((at, i) => [
    { at, to: splice(i, i + 1) },
    { at: between(at, polygon[(i + 1) % polygon.length]), extra: true, to: splice(i + 1, i + 1) },
  ]);
}

/** The index of the last point that a path has reached at a time. @param {Path} path @param {number} time */
export function indexAt({ times }, time) {
  const next = times.findIndex((stamp) => stamp > time);
  return next < 0 ? times.length - 1 : Math.max(0, next - 1);
}

/** Where a path is at a time. Without yaws, it faces the way that it last moved. @param {Path} path @param {number} time @returns {Pose} */
export function poseAt(path, time) {
  const { times, points, yaws } = path;
  const i = indexAt(path, time);
  const next = Math.min(i + 1, times.length - 1);
  const share = Math.max(0, (time - times[i]) / (times[next] - times[i] || 1));
  const at = between(points[i], points[next], share);
  if (yaws) return [...at, yaws[i] + share * (yaws[next] - yaws[i])];
  let from = i;
  while (from > 0 && distance(points[from], points[next]) === 0) from--;
  return [...at, direction(points[from], points[next])];
}
