"""Which regions the robot is in, going by poses that are noisy and come only now and then."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from mtl_planner.settings import PlannerSettings
from mtl_planner.world.map_world import WELL_INSIDE
from mtl_planner.world.regions import Region
from mtl_planner.world.trajectory import Pose, wrap

TICK = 0.1  # s, at most, from one judgement of the monitor to the next
SETTLING = 1.0  # s after a border is crossed, in which noise may seem to take the robot back
DEPTH = 0.03  # m inside a region at which a visit begins
JUMP = 0.5  # m between two poses, beyond what can be driven, for the localiser to have jumped
OVERSPEED = 1.5  # how much faster than `speed` a robot may drive

Leg = tuple[Pose, Pose]
Passage = tuple[list[str], frozenset[str], frozenset[str]]  # near, visited and touched


def ticks_per_step(step_seconds: float) -> int:
    return math.ceil(step_seconds / TICK)


def top_speed(settings: PlannerSettings) -> float:
    """Return a speed that the robot does not exceed, so that anything faster is a jump."""
    return max(OVERSPEED, settings.haste) * settings.speed


class Presence:
    """A visit begins `depth` metres inside a region, so that noise cannot fake one.

    It ends at the border. A visit goes by the robot's centre, but a `whole_body` region is
    touched by any part of its `body`.

    Attributes:
        inside: The regions that are being visited.
        avoided: The regions that some clause negates, which are tested all along the way.
        hand_over: Those of them that take over from their own negation, as in `!a U a`.
        pose: Where the robot was last measured, or judged.
        uncertainty: Of the poses that are coming in, in metres. A visit begins that much deeper.
    """

    def __init__(
        self, regions: Mapping[str, Region], settings: PlannerSettings, time: float, at: Pose
    ) -> None:
        self.depth = min(DEPTH, WELL_INSIDE * settings.cell_size / 2)
        self.uncertainty = 0.0
        self.inside: frozenset[str] = frozenset()
        self.avoided = self.hand_over = self._touched = self.inside
        self.body, self.pose = settings.body, at
        self._time, self._top_speed = time, top_speed(settings)
        self._legs: tuple[Leg, ...] = ()  # driven since the last tick
        self.set_regions(regions)

    def set_regions(self, regions: Mapping[str, Region]) -> None:
        self.regions, self.inside = regions, self.inside & set(regions)
        self._last: tuple[tuple, Passage] = (), ([], frozenset(), frozenset())
        self._crossed: dict[str, float] = {}  # when, for the crossings that are settling
        self._names = list(regions)
        corners = [np.vstack([s.bounds for s in region.shapes]) for region in regions.values()]
        # (regions, 4): each box as low x, low y, -high x, -high y, so that one test serves all.
        self._boxes = np.reshape([[*c.min(0), *-c.max(0)] for c in corners], (-1, 4)) - 1e-6
        self._whole = frozenset(name for name, region in regions.items() if region.whole_body)
        self._is_whole = np.array([name in self._whole for name in regions], bool)[:, None]

    @property
    def regions_here(self) -> frozenset[str]:
        """The regions that hold the centre of `pose`, to any depth."""
        return self._visited(self._near([(self.pose, self.pose)]), self.pose, exactly=True)

    @property
    def overhung(self) -> frozenset[str]:
        """The `whole_body` regions that the body touches at `pose`."""
        legs = [(self.pose, self.pose)]
        return frozenset(x for x in self._whole if self._touches(x, legs))

    @property
    def fringe(self) -> frozenset[str]:
        """The regions that are being visited, though `pose` is not deep enough to begin that."""
        at = self.pose.point[None]
        return frozenset(x for x in self.inside if not self.regions[x].contains(at, self.depth))

    def jumps(self, time: float, pose: Pose) -> bool:
        """Tell whether the robot cannot have driven to a pose since it was last seen."""
        reach = JUMP + self._top_speed * max(0.0, time - self._time)
        return math.dist(self.pose[:2], pose[:2]) > reach

    def way_to(self, time: float, pose: Pose) -> Callable[[float], Pose]:
        """Return where the robot was at each time, on its way to a newly measured pose."""
        (x, y, yaw), since = self.pose, self._time
        dx, dy, turn = pose.x - x, pose.y - y, wrap(pose.yaw - yaw)
        seconds = math.inf if self.jumps(time, pose) or time <= since else time - since

        def at(moment: float) -> Pose:
            share = (moment - since) / seconds
            return Pose(x + share * dx, y + share * dy, yaw + share * turn)

        return at

    def move(self, time: float, pose: Pose) -> None:
        """Take a measured pose. A jump crosses nothing."""
        self._legs += ((pose if self.jumps(time, pose) else self.pose, pose),)
        self._time, self.pose = max(time, self._time), pose

    def reappear(self, time: float, pose: Pose) -> tuple[frozenset[str], frozenset[str]]:
        """Find an unseen robot. Return the regions that it was in, and touched, then and now."""
        overhung = self.overhung
        self._time, self.pose, self._legs = time, pose, ()
        inside = self.inside & self.regions_here
        return inside, inside | (overhung & self.overhung)

    def judge(self, at: Pose, time: float, first: bool) -> tuple[frozenset[str], frozenset[str]]:
        """Return the regions that are visited at a tick, and the avoided ones that are touched.

        Both err on the safe side, but for the tick at which one literal ends. Another may take
        over there, as in `!a U a`, so the regions are then read exactly, with no gap between.
        An avoided region that does not hand over still needs its depth.
        A `whole_body` region has no such tick, as the body touches it long before the centre.
        """
        legs = tuple(dict.fromkeys([*self._legs, (self.pose, at)]))
        near, inside, touched = self._along(legs, self.avoided, exactly=first)
        too_shallow = self.avoided - self.hand_over - self.inside - inside
        overhung, touched = touched & self._whole, touched - self._whole
        if self.inside - inside or touched - self._touched:
            inside = self._visited(near, at, exactly=True)
            touched -= self._touched - inside
        before = touched if first else self._touched
        inside, self._touched = self._steadied(inside, touched, before, legs, time)
        self._legs, self.pose = (), at
        return inside - too_shallow, self._touched | overhung

    def _near(self, legs: Sequence[Leg]) -> list[str]:
        """Name the regions that some legs might touch."""
        xs, ys, _ = zip(*(pose for leg in legs for pose in leg), strict=True)
        boxes = self._boxes - self._is_whole * self.body.radius if self._whole else self._boxes
        met = (boxes <= (max(xs), max(ys), -min(xs), -min(ys))).all(axis=1)
        return [self._names[i] for i in np.flatnonzero(met)]

    def _visited(self, names: Sequence[str], pose: Pose, exactly: bool) -> frozenset:
        """Return those of the regions that are visited at a pose. `exactly` asks for no depth."""
        at, depth = pose.point[None], self.depth + self.uncertainty
        return frozenset(
            name
            for name in names
            if self.regions[name].contains(at, 0.0 if exactly or name in self.inside else depth)
        )

    def _along(self, legs: tuple[Leg, ...], avoided: frozenset[str], exactly: bool) -> Passage:
        """Judge some legs: visits at the end of the last, and `avoided` regions all the way."""
        question = legs, avoided, exactly, self.inside, self.uncertainty, self.body
        if question != self._last[0]:  # it is the same for as long as a pose stays the same
            near = self._near(legs)
            touched = frozenset(x for x in near if x in avoided and self._touches(x, legs))
            self._last = question, (near, self._visited(near, legs[-1][1], exactly), touched)
        return self._last[1]

    def _steadied(
        self,
        inside: frozenset[str],
        touched: frozenset[str],
        before: frozenset[str],
        legs: Sequence[Leg],
        time: float,
    ) -> tuple[frozenset[str], frozenset[str]]:
        """Read one crossing of an avoided region's border as one, though the poses go to and fro.

        A crossing counts at once. While it settles, only going `depth` back undoes it. `before`
        is what was touched at the last tick. Return `inside` and `touched`, corrected.
        """
        settling = {name: at for name, at in self._crossed.items() if time - at < SETTLING}
        left = {x for x in settling if x not in before and not self._goes_deep(x, legs)}
        crossed = (touched - left).symmetric_difference(before) & self.regions.keys()
        end = legs[-1][1].point[None]
        entered = {
            name
            for name in (settling.keys() & before) | (crossed & touched)
            if self.regions[name].contains(end, -self.depth)
        }
        self._crossed = settling | dict.fromkeys(crossed - (entered & before), time)
        return (inside - left) | entered, (touched - left) | entered

    def _goes_deep(self, name: str, legs: Sequence[Leg]) -> bool:
        ends = np.array(legs)
        points = np.linspace(ends[:, 0, :2], ends[:, 1, :2], 9).reshape(-1, 2)
        return bool(self.regions[name].contains(points, self.depth).any())

    def _touches(self, name: str, legs: Sequence[Leg]) -> bool:
        region, (a, b) = self.regions[name], np.array(legs).swapaxes(0, 1)
        if region.whole_body:
            return bool(self.body.touches(region, a, b).any())
        return bool(region.touches(a[:, :2], b[:, :2]).any())
