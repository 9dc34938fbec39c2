"""Find the waits with which a track meets the mission. Its moves take their true times."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from mtl_planner import limits
from mtl_planner.logic import normal
from mtl_planner.planning.budget import Budget, OutOfTime
from mtl_planner.planning.feasibility import first_plan
from mtl_planner.planning.problem import Problem
from mtl_planner.planning.rule_visits import RuleVisitSearch
from mtl_planner.planning.search.charging import charging_waits
from mtl_planner.planning.search.resources import ResourceLimits, TooLarge
from mtl_planner.planning.search.schedule import schedule
from mtl_planner.planning.search.space import Space
from mtl_planner.planning.smoothing.on_track import on_track
from mtl_planner.planning.smoothing.pins import Itinerary
from mtl_planner.planning.tasks import TaskSystem
from mtl_planner.world.track import Track

Path = tuple[np.ndarray, int | None]  # the state at each tick, and the tick at which a lap begins


class Retiming:
    """Times the track of an itinerary, which does the same tasks at the same stops.

    Args:
        places: The itinerary's place for each of the track's stops, or -1.
        faces: Whether the robot turns to a heading there. It then stays as long as was planned,
            if it can, though a part of the stay has passed while it turned.
    """

    def __init__(
        self,
        problem: Problem,
        itinerary: Itinerary,
        track: Track,
        places: np.ndarray,
        faces: np.ndarray,
    ) -> None:
        self.problem, self._given = on_track(problem, track), problem
        self._itinerary, self._track = itinerary, track
        stays, count = itinerary.stays, len(track.poses)
        # For each entry of the route: its state, and the stay on the lattice that it stands for.
        route, own, done = [], [], 0
        for stop, place in zip(track.stops[places >= 0], places[places >= 0], strict=True):
            there = np.arange(*itinerary.first_stays[place : place + 2])
            route += [np.arange(done, stop), [self._twin(x, stop) for x in stays.state[there]]]
            own += [np.full(stop - done, -1), there]
            done = stop + 1
        self._route = np.concatenate([*route, np.arange(done, count)]).astype(int)
        self._own = np.concatenate([*own, np.full(count - done, -1)])
        self._waits = np.where(self._own < 0, 0, itinerary.waits[self._own])
        self._faces = np.isin(self.problem.places(self._route), track.stops[faces])

    def best(self, dropped: set[str], budget: Budget) -> Path | None:
        """Return a plan. It drops more preferences than those `dropped` only if it must."""
        if self._route.min() < 0:
            return None
        problem, fallback = self.problem, None
        has_lap = self._track.lap is not None or self._itinerary.lap_ticks
        with suppress(OutOfTime, TooLarge):
            for path, loop_start in (self._laps if has_lap else self._finite)(dropped, budget):
                if self._owed_by(path).accepts(path, loop_start):
                    if {x.words for x in problem.dropped(path, loop_start)} <= dropped:
                        return path, loop_start
                    fallback = fallback or (path, loop_start)
        as_planned = self._with(self._waits)
        return fallback or (
            as_planned if self._owed_by(as_planned[0]).accepts(*as_planned) else None
        )

    def _finite(self, dropped: set[str], budget: Budget) -> Iterator[Path]:
        as_planned = self._with(self._waits)
        if not self._waits.any():
            yield as_planned
        owed, system = self._owed_by(as_planned[0]), self.problem.system
        wished = [x.formula for x in owed.preferences if x.words not in dropped]
        for formulas in ([owed.formula, *wished], [owed.formula])[: 1 + bool(wished)]:
            problem = replace(owed, formula=normal.all_of(formulas), preferences=())
            space = Space(problem, ResourceLimits(budget, limits.SEARCH_BYTES))
            facing = self._waits * self._faces
            for least in (facing, 0 * facing)[: 1 + facing.any()]:
                for charging in charging_waits(problem, self._route):
                    path = schedule(
                        space, system.path_along(self._route, np.maximum(least, charging))
                    )
                    if path is not None:
                        yield path, None

    def _laps(self, dropped: set[str], budget: Budget) -> Iterator[Path]:
        """A patrol idles away its spare time, so its waits can give up what the track loses."""
        yield self._with(self._waits)
        stays, waiting = self._itinerary.stays, np.flatnonzero(self._waits)
        if self._track.lap is not None and len(waiting):
            path = self._with(self._waits)[0]
            arrivals = np.append(self.problem.system.stays(path).arrival[waiting], len(path))
            late = arrivals - np.append(stays.arrival[self._own[waiting]], stays.arrival[-1])
            begins = int(
                np.searchsorted(self.problem.places(self._route[waiting]), self._track.lap)
            )
            first = int((self.problem.places(path) == self._track.lap).argmax())
            late_for_lap = first - stays.arrival[self._itinerary.first_stays[self._itinerary.lap]]
            # Each wait makes up for the stretch that follows it.
            lost = np.diff(late)
            if begins < len(waiting):
                lost[-1] += late[begins] - late_for_lap
            waits = self._waits.copy()
            waits[waiting] = (waits[waiting] - lost).clip(0)
            yield self._with(waits)
            waits[waiting[0]] = max(0, waits[waiting[0]] - late[0])
            yield self._with(waits)
        wished = [x.formula for x in self.problem.preferences if x.words not in dropped]
        strict = replace(self.problem, formula=normal.all_of([self.problem.formula, *wished]))
        if (found := first_plan(strict, budget)).states is not None:
            yield found.states, found.loop_start

    def _with(self, waits: np.ndarray) -> Path:
        system, route, ticks = self.problem.system, self._route, self._itinerary.lap_ticks
        if self._track.lap is None:
            path = system.path_along(route, waits)
            return path, len(path) - ticks if ticks else None
        again = route[self.problem.places(route) == self._track.lap][0]
        path = system.path_along(np.append(route, again), np.append(waits, 0))[:-1]
        return path, int((path == again).argmax())

    def _owed_by(self, path: np.ndarray) -> Problem:
        problem = self.problem
        return RuleVisitSearch(problem).owed_by(path) if problem.visits else problem

    def _twin(self, state: int, stop: int) -> int:
        """Return the state at a stop that does what a state of the lattice does, or -1."""
        old, new = self._given.tasks, self.problem.tasks
        if not (old and new) or state < old.world.size:
            return stop
        task = old.completes[state]
        alike, twins = _added(old, old.place[state], task), _added(new, stop, task)
        return int(twins[np.searchsorted(alike, state)]) if len(twins) else -1


def _added(tasks: TaskSystem, place: int, task: int) -> np.ndarray:
    """Return the states at a place in which a task has just been done, or is being done."""
    first = tasks.world.size
    return first + np.flatnonzero(
        (tasks.place[first:] == place) & (tasks.completes[first:] == task)
    )
