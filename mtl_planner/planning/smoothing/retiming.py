"""Find the waits with which a track meets the mission. Its moves take their true times."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from mtl_planner.logic import normal
from mtl_planner.planning.budget import Budget, OutOfTime
from mtl_planner.planning.feasibility import first_plan
from mtl_planner.planning.polish import shorten_waits
from mtl_planner.planning.problem import Problem
from mtl_planner.planning.rule_visits import RuleVisitSearch
from mtl_planner.planning.search.resources import ResourceLimits, TooLarge
from mtl_planner.planning.search.schedule import schedule
from mtl_planner.planning.search.space import Space
from mtl_planner.planning.shares import SHARES
from mtl_planner.planning.smoothing.on_track import on_track
from mtl_planner.planning.smoothing.pins import Itinerary, Pins
from mtl_planner.planning.tasks import TaskSystem
from mtl_planner.world.track import Track

_TRIMMING = 0.05  # s

# The state at each tick, and the tick at which a lap begins.
TimedStates = tuple[np.ndarray, int | None]


class Retiming:
    """Times the track of an itinerary, which does the same tasks at the same stops.

    `pin_ticks` says when a robot that never waits passes each of the `pins`. Where it turns to a
    heading it stays as long as was planned, if it can, though some of the stay went in turning.
    """

    def __init__(
        self,
        problem: Problem,
        itinerary: Itinerary,
        track: Track,
        pins: Pins,
        pin_ticks: np.ndarray,
    ) -> None:
        count = len(pins.places) - (pins.lap is not None)  # a lap's last pin is its first
        stops, places = pins.stops[:count], pins.places[:count]
        self._pin_ticks = pin_ticks[:count][places >= 0]
        self._pin_stays = itinerary.first_stays[places[places >= 0]]
        places, faces = places[stops], ~np.isnan(pins.facings[:count][stops])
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

    def best(self, dropped: set[str], budget: Budget) -> TimedStates | None:
        """Return a plan. It drops more preferences than those `dropped` only if it must."""
        if self._route.min() < 0:
            return None
        fallback = None
        for found in self._candidates(dropped, budget):
            if self._will_do(dropped, *found):
                return self._trimmed(dropped, found[0]) if found[1] is None else found
            fallback = fallback or (found if self._will_do(None, *found) else None)
        return fallback

    def _will_do(
        self, dropped: set[str] | None, path: np.ndarray, loop_start: int | None = None
    ) -> bool:
        """None for `dropped` lets a path drop any preference."""
        if not self._owed_by(path).accepts(path, loop_start):
            return False
        return (
            dropped is None or {x.words for x in self.problem.dropped(path, loop_start)} <= dropped
        )

    def _candidates(self, dropped: set[str], budget: Budget) -> Iterator[TimedStates]:
        """Judging is far quicker than searching, and the route's own times are a good guess."""
        yield self._with(self._waits)
        if self._waits.any():
            not_early, not_late = self._keeping_time()
            for waits in (not_early, np.maximum(not_early, self._waits), not_late):
                yield self._with(waits)
        wished = [x.formula for x in self.problem.preferences if x.words not in dropped]
        strict = replace(self.problem, formula=normal.all_of([self.problem.formula, *wished]))
        if not (strict.endless or strict.visits or strict.levels):
            with suppress(OutOfTime, TooLarge):  # exact, and the quickest on a small formula
                space = Space(strict, ResourceLimits(budget.share(SHARES.scheduling)))
                if (path := schedule(space, self._with(0 * self._waits)[0])) is not None:
                    yield path, None
                return
        if (found := first_plan(strict, budget, 'search')).states is not None:
            yield found.states, found.loop_start

    def _keeping_time(self) -> tuple[np.ndarray, np.ndarray]:
        """Return waits with which no pin is passed sooner than on the lattice, and none later."""
        stays, system, route = self._itinerary.stays, self.problem.system, self._route
        driven = np.append(
            0, system.duration[system.edges_between(route[:-1], route[1:])].cumsum()
        )
        # By entry of the route: how much of all the waits before it would make it just on time.
        needed = np.where(self._own < 0, np.nan, stays.arrival[self._own] - driven)
        entries = np.searchsorted(
            self.problem.places(route), np.searchsorted(self._track.ticks, self._pin_ticks)
        )
        passed = self._own[entries] < 0
        needed[entries[passed]] = (stays.arrival[self._pin_stays] - driven[entries])[passed]
        if self._track.lap is not None:
            needed = np.append(needed, stays.arrival[-1] - driven[-1] - self._track.lap_ticks)
        waiting, found = np.flatnonzero(self._waits), []
        for pick in (np.fmax, np.fmin):
            so_far = np.nan_to_num(pick.reduceat(np.append(needed, np.nan), waiting + 1))
            waits = np.zeros_like(self._waits)
            waits[waiting] = np.diff(np.maximum.accumulate(so_far.clip(0)), prepend=0)
            found.append(waits)
        return found[0], found[1]

    def _trimmed(self, dropped: set[str], path: np.ndarray) -> TimedStates:
        facing = self._route[self._faces]
        faced = np.isin(path, facing).sum()

        def is_enough(other: np.ndarray) -> bool:
            return np.isin(other, facing).sum() >= faced and self._will_do(dropped, other)

        if self._waits.any():
            path = shorten_waits(self.problem, path, is_enough, Budget.of(_TRIMMING))
        return path, None

    def _with(self, waits: np.ndarray) -> TimedStates:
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
