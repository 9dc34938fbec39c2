"""Make one route of the lattice into a smooth plan, which the evaluator has accepted."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mtl_planner.logic import normal
from mtl_planner.logic.normal import FOREVER, Literal, Reading, Until
from mtl_planner.planning.budget import Budget
from mtl_planner.planning.facing import Stay, stays_in
from mtl_planner.planning.problem import Problem
from mtl_planner.planning.result import Outcome
from mtl_planner.planning.shares import SHARES
from mtl_planner.planning.smoothing.areas import Room, Survey
from mtl_planner.planning.smoothing.curve import Limits, Stuck, curve_through
from mtl_planner.planning.smoothing.pins import Freedom, Itinerary, Pins
from mtl_planner.planning.smoothing.profile import Timed, timed
from mtl_planner.planning.smoothing.retiming import Retiming
from mtl_planner.planning.smoothing.start import Start
from mtl_planner.world.map_world import MapWorld
from mtl_planner.world.track import PoseLabels, Track
from mtl_planner.world.trajectory import wrap

_TOLERANCE = 0.99  # of the body's size, as the check errs on the safe side


@dataclass(frozen=True)
class Wishes:
    """How a robot sets off, the room that it prefers, and whether it must face each `heading`.

    `stays` are those that are under way. By default they are read from the problem.
    A plan that `skimps` has no time to speed up or to turn, which the robot must then make up.
    """

    start: Start
    room: Room = field(default_factory=Room)
    must_face: bool = False
    stays: tuple[Stay, ...] | None = None
    skimps: bool = False


class SmoothPlan(NamedTuple):
    """A path of a `problem` whose states are those of the `track`.

    Attributes:
        legs: From pin to pin.
        is_whole: It drops no preference that its route keeps.
        drops_headings: It stands in a region without turning to the `heading` of that.
    """

    track: Track
    problem: Problem
    states: np.ndarray
    loop_start: int | None
    legs: int
    is_whole: bool
    drops_headings: bool

    @property
    def cost(self) -> float:
        return self.problem.cost(self.states, self.loop_start)


class Smoothed(NamedTuple):
    """`slowdown` is how much longer the route takes to drive than the lattice says."""

    plan: SmoothPlan | None
    slowdown: float


class Smoother:
    """Works on a `route`: an outcome of a `problem` on the lattice."""

    def __init__(
        self,
        world: MapWorld,
        obstacles: np.ndarray,
        problem: Problem,
        route: Outcome,
        wishes: Wishes,
    ) -> None:
        """The lattice may be barred at more points than the real `obstacles`."""
        assert route.states is not None
        self.route, self.route_cost = route, problem.cost(route.states, route.loop_start)
        self._world, self._problem, self._wishes = world, problem, wishes
        self._itinerary = Itinerary.of(problem, route.states, route.loop_start)
        self._survey = Survey(world, wishes.start, self._itinerary.states, wishes.room)
        self._areas = self._survey.areas(problem, obstacles)
        self._dropped = {x.words for x in problem.dropped(route.states, route.loop_start)}

    def freely(self, budget: Budget) -> Smoothed:
        """Smooth the route with sliding pins, and with the turns to headings if those fit.

        Raises:
            Stuck: if the robot's body cannot follow the route.
        """
        if not self._has_headings:
            return self._with(Freedom.NO_HEADINGS, budget)
        with suppress(Stuck):  # it may be only a heading for which there is no room
            facing = self._with(Freedom.FULL, budget)
            if self._wishes.must_face or (facing.plan and facing.plan.is_whole):
                return facing
        return self._with(Freedom.NO_HEADINGS, budget)

    def strictly(self, budget: Budget) -> SmoothPlan | None:
        """Smooth it between stops at the very cells of its pins."""
        if not (self._wishes.must_face and self._has_headings):
            with suppress(Stuck):
                return self._with(Freedom.NONE, budget).plan
        return None

    @cached_property
    def _with_stays(self) -> Itinerary:
        world, stays = self._world, self._wishes.stays
        if stays is None:
            stays = stays_in(self._problem.formula, world.regions, world.tick_seconds)
        return self._itinerary.with_stays(world, self._wishes.start.point, stays)

    @cached_property
    def _has_headings(self) -> bool:
        stands = self._survey.points[
            np.append(self._with_stays.stands[0], self._with_stays.stands)
        ]
        regions = self._world.regions.values()
        return any(x.heading is not None and x.contains(stands).any() for x in regions)

    def _with(self, freedom: Freedom, budget: Budget) -> Smoothed:
        world, start, room = self._world, self._wishes.start, self._wishes.room.region
        itinerary = self._with_stays if freedom is Freedom.FULL else self._itinerary
        pins = Pins.of(world, itinerary, self._survey.points, self._areas, freedom)
        seconds = max(SHARES.shaping * budget.left, SHARES.least_shaping_seconds)
        curve = curve_through(world, itinerary.states, pins, self._areas, start, room, seconds)
        limits = Limits.of(world)
        limits = limits.without_inertia(world) if self._wishes.skimps else limits
        driven = timed(curve, pins.stops, world, limits, start.speed, room / 2)
        track = self._track(driven, pins)
        _require_clear(track)
        edges = world.system.edges_between(itinerary.states[:-1], itinerary.states[1:])
        slowdown = len(driven.poses) / (1 + float(world.system.duration[edges].sum()))

        problem = _with_time_to_stop(self._problem, len(driven.poses))
        retiming = Retiming(problem, itinerary, track, pins, driven.pins)
        seconds = float(np.clip(SHARES.retiming * budget.left, *SHARES.retiming_seconds))
        if not (found := retiming.best(self._dropped, Budget.of(seconds))):
            return Smoothed(None, slowdown)
        is_whole = {x.words for x in retiming.problem.dropped(*found)} <= self._dropped
        unturned = self._has_headings and freedom is not Freedom.FULL
        unturned |= bool((np.abs(wrap(driven.poses[driven.pins, 2] - pins.facings)) > 1e-3).any())
        legs = len(pins.homes) - 1
        plan = SmoothPlan(track, retiming.problem, *found, legs, is_whole, unturned)
        return Smoothed(plan, slowdown)

    def _track(self, driven: Timed, pins: Pins) -> Track:
        """Keep the poses that give the path its shape, and those on each side of a border."""
        problem = self._problem
        named = [
            x for x in problem.labels if isinstance(x, Literal) and x.reading is not Reading.DONE
        ]
        named += [normal.literal(x.at) for x in problem.tasks.tasks] if problem.tasks else []
        labels = PoseLabels(
            self._world, driven.poses, frozenset(x.name for x in named if x not in problem.gaps)
        )
        kept = driven.is_needed.copy()
        kept[(driven.pins[pins.stops] + 1) % len(kept)] = True  # a task is done for one tick only
        for held in (labels.label(x, problem.gaps.get(x, ())) for x in named):
            changes = held[1:] != held[:-1]
            kept[1:] |= changes
            kept[:-1] |= changes
        ticks = np.flatnonzero(kept)
        stops = np.searchsorted(ticks, driven.pins[pins.stops])
        lattice_states = self._itinerary.states[pins.places[pins.stops].clip(0)]
        if pins.lap is None:
            return Track(self._world, driven.poses[ticks], ticks, stops, lattice_states, labels)
        lap = int(stops[np.count_nonzero(pins.stops[: pins.lap])])
        ticks, closing = ticks[:-1], int(ticks[-1] - ticks[-2])
        return Track(
            self._world,
            driven.poses[ticks],
            ticks,
            stops[:-1],
            lattice_states[:-1],
            labels,
            lap,
            closing,
        )


def _require_clear(track: Track) -> None:
    """Check a track against the map's pixels, by other means than those that shaped it."""
    lattice, a, b = track.world.lattice, track.poses[:-1], track.poses[1:]
    if (hits := lattice.body.shrunk(_TOLERANCE).collides(lattice.grid, a, b)).any():
        raise Stuck(a[hits.argmax(), :2])


def _with_time_to_stop(problem: Problem, ticks: int) -> Problem:
    """Let a plan brake and turn after the horizon, unless that is the deadline of an open `F`."""
    formulas = problem.formula, *(x.formula for x in problem.preferences)
    nodes = (node for formula in formulas for node in normal.subformulas(formula))
    if problem.endless or any(isinstance(x, Until) and x.hi == FOREVER for x in nodes):
        return problem
    return replace(problem, horizon=problem.horizon + ticks, overtime=problem.overtime + ticks)
