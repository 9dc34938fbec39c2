"""Make one route of the lattice into a smooth plan, which the evaluator has accepted."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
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
from mtl_planner.planning.smoothing.curve import Limits, Start, Stuck, curve_through
from mtl_planner.planning.smoothing.pins import Freedom, Itinerary, Pins
from mtl_planner.planning.smoothing.profile import Timed, timed
from mtl_planner.planning.smoothing.retiming import Retiming
from mtl_planner.world.map_world import MapWorld
from mtl_planner.world.track import PoseLabels, Track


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
    """A path of a `problem` whose states are those of the `track`."""

    track: Track
    problem: Problem
    states: np.ndarray
    loop_start: int | None

    @property
    def cost(self) -> float:
        return self.problem.cost(self.states, self.loop_start)


class Smoother:
    """Works on the route that an `outcome` has for a `problem`.

    Attributes:
        slowdown: How much longer the route takes to drive than the lattice says, once known.
        route_cost: On the lattice.
        legs: How many legs it has.
    """

    def __init__(
        self,
        world: MapWorld,
        obstacles: np.ndarray,
        problem: Problem,
        outcome: Outcome,
        wishes: Wishes,
    ) -> None:
        """The lattice may be barred at more points than the real `obstacles`."""
        assert outcome.states is not None
        self._world, self._problem, self._wishes = world, problem, wishes
        self._itinerary = Itinerary.of(problem, outcome.states, outcome.loop_start)
        self._survey = Survey(world, wishes.start.point, self._itinerary.states, wishes.room)
        self._areas = self._survey.areas(problem, obstacles)
        self._dropped = {x.words for x in problem.dropped(outcome.states, outcome.loop_start)}
        self.route_cost = problem.cost(outcome.states, outcome.loop_start)
        self.slowdown, self.legs, self._faces = 0.0, 0, False

    def plan(self, freedoms: Iterable[Freedom], budget: Budget) -> SmoothPlan | None:
        """Return a plan along the route. It gives up a preference only if it is too late for it.

        Raises:
            Stuck: if the robot's body cannot follow the route.
        """
        world, stays, best, faces = self._world, self._wishes.stays, None, self._faces
        if stays is None:
            stays = stays_in(self._problem.formula, world.regions, world.tick_seconds)
        for freedom in freedoms:
            must_face = self._wishes.must_face and self.slowdown  # unless it has no room to
            if freedom is Freedom.NO_HEADINGS and (must_face or not faces):
                continue
            itinerary = self._itinerary
            if freedom is Freedom.FULL:
                itinerary = itinerary.with_stays(world, self._wishes.start.point, stays)
            pins = Pins.of(world, itinerary, self._survey.points, self._areas, freedom)
            faces = self._faces = faces or not np.isnan(pins.facings).all()
            if freedom is Freedom.NONE and must_face and faces:
                break
            try:
                found = self._through(itinerary, pins, budget)
            except Stuck:
                if self.slowdown or (freedom is Freedom.FULL and faces):
                    continue  # it may follow the route in another way
                raise
            if found and not (best and best.cost <= found.cost):
                best = found
            if best and self.keeps_preferences(best):
                break
        return best

    def keeps_preferences(self, plan: SmoothPlan) -> bool:
        lost = plan.problem.dropped(plan.states, plan.loop_start)
        return {x.words for x in lost} <= self._dropped

    def _through(self, itinerary: Itinerary, pins: Pins, budget: Budget) -> SmoothPlan | None:
        world, start, room = self._world, self._wishes.start, self._wishes.room.region
        seconds = max(SHARES.shaping * budget.left, SHARES.least_shaping_seconds)
        curve = curve_through(world, itinerary.states, pins, self._areas, start, room, seconds)
        limits = Limits.of(world)
        limits = limits.without_inertia(world) if self._wishes.skimps else limits
        driven = timed(curve, pins.stops, world, limits, start.speed, room / 2)
        track = self._track(driven, pins)
        if not self.slowdown:
            edges = world.system.edges_between(itinerary.states[:-1], itinerary.states[1:])
            self.slowdown = len(driven.poses) / (1 + world.system.duration[edges].sum())
            self.legs = len(pins.homes) - 1
        problem = _with_time_to_stop(self._problem, len(driven.poses))
        retiming = Retiming(problem, itinerary, track, pins, driven.pins)
        seconds = float(np.clip(SHARES.retiming * budget.left, *SHARES.retiming_seconds))
        found = retiming.best(self._dropped, Budget.of(seconds))
        return found and SmoothPlan(track, retiming.problem, *found)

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
        cells = self._itinerary.states[pins.places[pins.stops].clip(0)]
        if pins.lap is None:
            return Track(self._world, driven.poses[ticks], ticks, stops, cells, labels)
        lap = int(stops[np.count_nonzero(pins.stops[: pins.lap])])
        ticks, closing = ticks[:-1], int(ticks[-1] - ticks[-2])
        return Track(
            self._world, driven.poses[ticks], ticks, stops[:-1], cells[:-1], labels, lap, closing
        )


def _with_time_to_stop(problem: Problem, ticks: int) -> Problem:
    """Let a plan brake and turn after the horizon, unless that is the deadline of an open `F`."""
    formulas = problem.formula, *(x.formula for x in problem.preferences)
    nodes = (node for formula in formulas for node in normal.subformulas(formula))
    if problem.endless or any(isinstance(x, Until) and x.hi == FOREVER for x in nodes):
        return problem
    return replace(problem, horizon=problem.horizon + ticks, overtime=problem.overtime + ticks)
