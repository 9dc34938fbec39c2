"""Turn a path of cells into one that a robot can keep to: a way onto it, and time to turn."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from mtl_planner import limits
from mtl_planner.dispatch.charging import with_least_charges
from mtl_planner.dispatch.clearance import with_clearance
from mtl_planner.dispatch.pauses import with_pauses
from mtl_planner.dispatch.requests import Plan, PlanRequest
from mtl_planner.logic import normal, patterns
from mtl_planner.logic.normal import Literal, Node, Reading
from mtl_planner.logic.progress import progress
from mtl_planner.logic.signals import Signals
from mtl_planner.logic.tasks import without_news
from mtl_planner.planning.facing import facing_lacked, stays_in
from mtl_planner.planning.places import Places
from mtl_planner.planning.problem import Problem
from mtl_planner.world.map_world import WELL_INSIDE, MapWorld
from mtl_planner.world.one_way import direction, runs_against
from mtl_planner.world.track import Track
from mtl_planner.world.trajectory import Pose, Trajectory

MOST_POSES = 100_000  # a Path of more takes many seconds to publish


@dataclass(frozen=True, eq=False)
class LeadIn:
    """The straight way to the centre of `state`. `points` (ticks, 2) has one for each tick."""

    world: MapWorld
    state: int
    points: np.ndarray
    signals: Signals
    yaw: float

    @property
    def ticks(self) -> int:
        return len(self.points)

    def after(self, formula: Node) -> Node:
        """Return what is left of a formula once the robot is on the lattice."""
        literals = normal.literals(formula) if self.ticks else []
        truth = {x: self._truth(x) for x in literals}
        for tick in range(self.ticks):
            formula = progress(formula, {x: held[tick] for x, held in truth.items()}.__getitem__)
        return formula

    def _truth(self, x: Literal) -> np.ndarray:
        if not (signal := self.signals.get(x.name)):
            return _truth(self.world, x, self.points)
        regions = self.world.regions
        return np.full(
            self.ticks, without_news(x, signal, lambda at: regions[at].contains(self.points))
        )


@dataclass(frozen=True, eq=False)
class Route:
    """A solution of `problem`, with the state at each tick in `states`.

    `loose` is the problem's formula without the margin in time. A `binding` horizon must be kept.
    """

    world: MapWorld
    problem: Problem
    states: np.ndarray
    loop_start: int | None
    lead: LeadIn
    loose: Node
    binding: bool
    track: Track | None = None  # of a smooth route, whose poses are the problem's states

    @property
    def seconds(self) -> float:
        """How long it takes. Of an endless one, that is its way in and one lap."""
        ticks = (
            len(self.states) if self.loop_start is not None else self.problem.finish(self.states)
        )
        return (self.lead.ticks + ticks) * self.world.step_seconds / self.world.ticks_per_step

    @property
    def moves(self) -> bool:
        """Whether the robot goes anywhere, or does a task."""
        return bool((self.states != self.states[0]).any())


def lead_in(world: MapWorld, request: PlanRequest, formula: Node, *, timed: bool) -> LeadIn:
    """Choose the robot's way onto the lattice. Unless `timed`, it is taken to be there at once.

    A smooth path needs no such way, as it begins at the robot.
    """
    point, signals = request.pose.point, request.site.signals
    avoided = [x.name for x in normal.literals(formula) if not (x.positive or x.name in signals)]
    held = [x.name for x in patterns.holding(formula) if x.positive and x.name not in signals]
    way_out = world.way_out(point, request.settings.escape_distance)
    state = world.locate((*way_out, request.pose.yaw), avoided, held)
    centre, tick = world.lattice.points[state], world.step_seconds / world.ticks_per_step
    speed = world.speed if world.ticks_per_step == 1 else world.speed_limits[state]
    gap = math.dist(point, centre)
    ticks = math.ceil(gap / (speed * tick)) if timed and gap > 1e-9 and not world.is_smooth else 0
    points = np.linspace(point, centre, ticks, endpoint=False)
    return LeadIn(world, state, points, signals, request.pose.yaw)


def standing(pose: Pose) -> Trajectory:
    return Trajectory(np.zeros(1), pose.point[None])


def drivable(route: Route, request: PlanRequest) -> Plan:
    """Return the route as a plan from the robot's pose. It still meets the route's formula."""
    world, problem, settings = route.world, route.problem, request.settings
    tick, own = world.step_seconds / world.ticks_per_step, int(route.lead.ticks > 0)
    places, states, actions = _places(route)
    loose, everywhere = route.loose, problem.places(np.arange(problem.system.size))
    labels: dict[Node, np.ndarray] = {
        x: world.label(x)[everywhere] for x in normal.region_literals(loose)
    }
    if problem.tasks:
        tasks = (x for x in normal.literals(loose) if x.reading is Reading.DONE)
        labels |= {x: problem.tasks.done(x.name) == x.positive for x in tasks}
    problem = replace(problem, labels={**labels, **problem.labels})
    trace = {
        x: np.append(_truth(world, x, places.points[:own]), label[states])
        for x, label in problem.labels.items()
        if isinstance(x, Literal) and x.reading in (Reading.CELL, Reading.BORDER)
    }
    points = _straightened(world, request.pose.point, places, own, trace)
    points = _without_turning_back(world, points) if own else points
    roomy = world.lattice.radius >= settings.robot_radius + settings.obstacle_margin
    if not roomy or world.margin < settings.region_margin:
        points = with_clearance(world, points, places.moves * tick, trace, settings, places.loop)
    dropped = problem.dropped(route.states, route.loop_start)
    wanted = [each.formula for each in problem.preferences if each not in dropped]

    planned = places.waits

    def paused(waits: np.ndarray) -> np.ndarray:
        """Return the route with these waits. What is added to each comes as the robot arrives."""
        added = np.append((waits - planned)[: own + 1].sum(), (waits - planned)[own + 1 :])
        return _with_added_waits(problem, actions, added)

    def allows(waits: np.ndarray, strictly: bool) -> bool:
        path = paused(waits)
        formulas = [problem.formula if strictly else loose, *wanted]
        if places.loop is not None:
            loop_start = int(world.system.stays(problem.places(path)).arrival[places.loop - own])
            charged = all(level.holds(problem, path[:-1], loop_start) for level in problem.levels)
            return charged and all(problem.meets(formulas, path[:-1], loop_start))
        late = route.binding and len(path) - 1 > problem.horizon
        # A pause may be taken off another wait, but not off the time that the battery needs.
        charged = min(waits - planned) >= 0 or all(x.holds(problem, path) for x in problem.levels)
        return charged and not late and all(problem.meets(formulas, path))

    places = replace(places, points=points)
    stays = request.history.stays if request.history else stays_in(loose, world.regions, tick)
    lacking = facing_lacked(places, world.regions, stays, tick)
    places = with_pauses(
        places, world.regions, request.pose.yaw, settings.turn_rate * tick, allows, lacking
    )
    states = np.append(states[:own], states)
    speed_limits = _speed_limits(world, points, states, settings.region_margin / 2)
    plan = _stamped(places, speed_limits, tick, every_tick=world.ticks_per_step == 1)
    work = problem.work(paused(places.waits)) if problem.tasks else []
    ticks = ((name, route.lead.ticks + start, route.lead.ticks + end) for name, start, end in work)
    seconds = tuple((name, start * tick, end * tick) for name, start, end in ticks)
    plan = with_least_charges(replace(plan, work=seconds), world, problem, route.states[-1])
    if places.loop is None and not problem.parks(route.states, route.loop_start):
        return with_standing_lap(plan, (len(route.states) - (route.loop_start or 0)) * tick)
    return plan


def with_standing_lap(plan: Plan, seconds: float) -> Plan:
    """Make a plan endless by repeating its last `seconds`, in which it only does tasks."""
    way = plan.trajectory
    index = np.append(np.arange(len(way.times)), -1)
    longer = way.part(index, np.append(way.times, way.times[-1] + seconds))
    in_lap = (each for each in plan.work if each[2] > way.times[-1] - seconds + 1e-6)
    again = tuple((name, start + seconds, end + seconds) for name, start, end in in_lap)
    return Plan(longer, loop_start=len(way.times) - 1, work=plan.work + again)


def _with_added_waits(problem: Problem, path: np.ndarray, added: np.ndarray) -> np.ndarray:
    """Return a path that waits so many ticks more, or less, at each of its places."""
    stays = problem.system.stays(path)
    waits, places = stays.departure - stays.arrival, problem.places(stays.state)
    # A place at which tasks are done has several stays. `arrivals` has the first of each place.
    arrivals = np.flatnonzero(np.append(True, places[1:] != places[:-1]))
    ends = np.append(arrivals[1:], len(waits))
    for first, end, change in zip(
        arrivals[added < 0], ends[added < 0], added[added < 0], strict=True
    ):
        waits[first + waits[first:end].argmax()] += change
    waits[arrivals] += added.clip(0)
    return problem.system.path_along(stays.state, waits.clip(0))


def _places(route: Route) -> tuple[Places, np.ndarray, np.ndarray]:
    """Return the robot's own place, if it has a lead-in, and the route's.

    Also return their states, and the route's path as far as they go.
    """
    path, closes = route.states, None
    if route.loop_start is not None:
        # A lap is made to begin with an arrival. One in which nothing moves has none.
        lap = path[route.loop_start :]
        if first_move := int((route.problem.places(lap) != route.problem.places(lap[0])).argmax()):
            closes = route.loop_start + first_move
        path = np.append(path, lap[: first_move + 1])
    stays = route.world.system.stays(route.problem.places(path))
    lead = [route.lead.ticks][: route.lead.ticks]
    places = Places(
        points=np.vstack([route.lead.points[:1], route.world.lattice.points[stays.state]]),
        waits=np.append([0] * len(lead), stays.departure - stays.arrival).astype(int),
        moves=np.append(lead, stays.arrival[1:] - stays.departure[:-1]).astype(int),
        loop=closes and len(lead) + int(np.searchsorted(stays.arrival, closes)),
    )
    return places, stays.state, path


def _stamped(places: Places, speed_limits: np.ndarray, tick: float, every_tick: bool) -> Plan:
    """Give a pose for each tick, or else only where something changes."""
    assert places.facing is not None and places.turns_away is not None
    departures = np.cumsum(places.waits + np.append(0, places.moves))
    arrivals, facing_ends = departures - places.waits, departures - places.turns_away
    count = departures[-1] + 1 if every_tick else len(arrivals)
    limits.require(count, MOST_POSES, 'poses in the path')
    ticks = np.arange(count) if every_tick else np.unique([arrivals, facing_ends, departures])
    corners = np.column_stack([arrivals, departures]).ravel(), np.repeat(places.points, 2, axis=0)
    place = np.searchsorted(arrivals, ticks, side='right') - 1
    parked = (place == len(arrivals) - 1) & (places.loop is None)
    facing = np.where((ticks < facing_ends[place]) | parked, places.facing[place], math.nan)
    trajectory = Trajectory(
        ticks * tick,
        Trajectory(*corners).at(ticks),
        facing=None if np.isnan(facing).all() else facing,
        speed_limits=None if np.isinf(speed_limits).all() else speed_limits[place],
    )
    return Plan(trajectory, places.loop and int(np.searchsorted(ticks, arrivals[places.loop])))


def _speed_limits(
    world: MapWorld, points: np.ndarray, states: np.ndarray, reach: float
) -> np.ndarray:
    """Return the limit on the move from each point. One above `speed` binds a late robot too.

    A limit holds within `reach` of its region, as the robot may stray that far from the path.
    """
    found, ends = np.full(len(points), math.inf), np.vstack([points[1:], points[-1]])
    if world.speed_mask is not None:
        masked = np.where(
            world.speed_limits[states] < world.speed, world.speed_limits[states], found
        )
        found = np.minimum(masked, np.append(masked[1:], math.inf))
    for region in world.regions.values():
        if region.speed_limit:
            near = region.touches(points, ends, reach)
            found[near] = np.minimum(found[near], region.speed_limit)
    return found


def _truth(world: MapWorld, literal: Literal, points: np.ndarray) -> np.ndarray:
    return world.regions[literal.name].contains(points) == literal.positive


def _without_turning_back(world: MapWorld, points: np.ndarray) -> np.ndarray:
    """Bring the first cell level with a robot that has overshot it in a one-way region.

    `MapWorld.locate` allows only as much as noise can explain, so the cell's labels still hold.
    """
    points = points.copy()
    for name, yaw in world.one_ways.items():
        if runs_against([world.regions[name]], points[:1], points[1:2])[0]:
            points[1] += direction(yaw) * ((points[0] - points[1]) @ direction(yaw))
    return points


def _straightened(
    world: MapWorld,
    start: np.ndarray,
    places: Places,
    own: int,
    trace: Mapping[Literal, np.ndarray],
) -> np.ndarray:
    """Join the path a little further on, as the nearest cell may lie behind the robot."""
    lattice, points = world.lattice, places.points
    if math.dist(start, points[own]) < 1e-9:
        return points
    first_wait = int(np.append(places.waits[:-1] > 0, True).argmax())
    for join in range(min(own + 3, first_wait, places.loop or first_wait), own, -1):
        ticks = np.append(0, places.moves[:join].cumsum())
        line = start + (ticks / ticks[-1])[:, None] * (points[join] - start)
        a, b = line[:-1], line[1:]
        speed = world.speed
        if world.ticks_per_step > 1:
            speed = world.speed_limits[world.states(points[own : join + 1].tolist())].min()
        seconds = ticks[-1] * world.step_seconds / world.ticks_per_step
        spoilt = math.dist(start, points[join]) > speed * seconds
        spoilt |= any(lattice.bars(a, b, lattice.radius))
        spoilt |= any(runs_against(world.regions.values(), a, b, world.margin))
        for literal, truth in trace.items():
            region = world.regions[literal.name]
            if literal.positive:
                kept = region.contains(b, WELL_INSIDE * lattice.cell_size)
            else:
                kept = ~region.touches(a, b, world.margin)
            spoilt |= any(truth[1 : join + 1] & ~kept)
        if not spoilt:
            return np.vstack([line, points[join + 1 :]])
    return points
