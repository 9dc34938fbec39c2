"""Judge a driven mission on the robot's true poses, from the definitions of the operators.

It shares the parser with the product, and nothing else: no normal form, evaluator or geometry.
"""

import math

import numpy as np

from mtl_planner.logic.parser import parse
from mtl_planner.logic.syntax import Name, Op

PERIOD = 0.05  # s between two poses
# The robot's own pose is noisy, and its clock has ticks. So a name may change this much sooner or
# later than it truly does.
DOUBT = 0.25  # s


def meets(mission, scenario, robot, doubt=DOUBT):
    """Tell whether a mission holds from its first plan on, with the robot parked at the end."""
    began = next(event['time'] for event in robot.events if event['event'] == 'plan')
    times, x, y, yaw = robot.trace[robot.trace[:, 0] >= began - 1e-6].T
    times, x, y, yaw = (np.pad(each, (0, 20), 'edge') for each in (times, x, y, yaw))
    truth = {(name, False): inside(shape, x, y) for name, shape in scenario['regions'].items()}
    overhung = {
        name: overhangs(shape, scenario['robot'], x, y, yaw)
        for name, shape in scenario['regions'].items()
        if shape.get('whole_body')
    }
    for name, signal in scenario['signals'].items():
        ends = [e['time'] for e in robot.events if e['event'] == 'task_done' and e['task'] == name]
        truth[name, True] = np.isin(np.arange(len(times)), np.searchsorted(times, ends))
        truth[name, False] = np.logical_or.accumulate(truth[name, True]) | (signal is True)
    step = robot.status()['step_seconds']

    def holds(node, wanted):
        """Return when a node may have the value that is wanted."""
        if isinstance(node, Name):
            if node.name in overhung and not wanted:
                return _widened(~overhung[node.name], doubt)
            return _widened(truth[node.name, node.done] == wanted, doubt)
        op, args = node.op, node.args
        if op in (Op.TRUE, Op.FALSE, Op.PREFER):
            return np.full(len(times), (op is not Op.FALSE) == wanted)
        if op is Op.NOT:
            return holds(args[0], not wanted)
        if op is Op.IFF:
            same = [holds(args[0], p) & holds(args[1], p == wanted) for p in (True, False)]
            return same[0] | same[1]
        if op in (Op.AND, Op.OR, Op.IMPLIES):
            signs = [not wanted, wanted] if op is Op.IMPLIES else [wanted] * len(args)
            parts = [holds(arg, sign) for arg, sign in zip(args, signs, strict=True)]
            return np.all(parts, 0) if (op is Op.AND) == wanted else np.any(parts, 0)
        lo, hi = (
            step * (1 if op is Op.NEXT else float(end.steps(step)) if end else math.inf) / PERIOD
            for end in (node.interval.lo, node.interval.hi)
        )
        right = holds(args[-1], wanted)
        left = holds(args[0], wanted) if len(args) == 2 else None
        if op is Op.NEXT:  # which has a step of tolerance
            return _until(None, right, 0, 2 * hi)
        if (op in (Op.EVENTUALLY, Op.UNTIL)) == wanted:
            return _until(left, right, lo, hi)
        return ~_until(None if left is None else ~left, ~right, lo, hi)

    return bool(holds(parse(mission), True)[0])


def inside(shape, x, y):
    if 'circle' in shape:
        centre_x, centre_y, radius = shape['circle']
        return np.hypot(x - centre_x, y - centre_y) <= radius
    x0, y0, x1, y1 = shape['box']
    return (x0 <= x) & (x <= x1) & (y0 <= y) & (y <= y1)


def overhangs(shape, robot, x, y, yaw):
    """Try points of the body's border, 5 mm apart, and of smaller copies of the border."""
    if 'footprint' in robot:
        corners = np.array(robot['footprint']) @ (1, 1j)
        border = np.linspace(corners, np.roll(corners, 1), 200).ravel()
    else:
        border = robot['radius'] * np.exp(1j * np.linspace(0, math.tau, 600))
    found = np.zeros(len(x), bool)
    for scale in np.linspace(0, 1, 6):
        points = x + 1j * y + np.outer(scale * border, np.exp(1j * yaw))
        found |= inside(shape, points.real, points.imag).any(axis=0)
    return found


def _widened(true, doubt):
    reach = round(doubt / PERIOD)
    return np.convolve(np.pad(true, reach, 'edge'), np.ones(2 * reach + 1), 'valid') > 0


def _until(left, right, lo, hi):
    """The last pose lasts for ever. No `left` is one that is always true."""
    count, now = len(right), np.arange(len(right))

    def next_at(true):
        return np.minimum.accumulate(np.where(true, now, np.inf)[::-1])[::-1]

    opens = now + round(lo)
    met = np.maximum(next_at(right)[np.minimum(opens, count - 1)], opens)
    gives_way = np.inf if left is None else next_at(~left)
    return (met < np.inf) & (met <= np.minimum(now + np.rint(hi), gives_way))
