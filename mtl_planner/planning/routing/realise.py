"""Turn an order of visits into a path that meets the whole mission.

The timetable knows only windows, stays, deadlines and closures. The evaluator judges its path.
Any clause that fails is handed to its own automaton, which adds the waits that it needs. If no
waits will do, the route goes round the regions which that clause avoids.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mtl_planner.logic import normal
from mtl_planner.logic.normal import Literal, Node
from mtl_planner.planning.budget import Budget, OutOfTime
from mtl_planner.planning.incumbent import Incumbent
from mtl_planner.planning.problem import Problem
from mtl_planner.planning.reduction import Reduction, label_moves
from mtl_planner.planning.routing.stops import Stop
from mtl_planner.planning.routing.timetable import Legs, Visits
from mtl_planner.planning.routing.travel import Roads, entering
from mtl_planner.planning.search.resources import ResourceLimits, TooLarge
from mtl_planner.planning.search.schedule import schedule
from mtl_planner.planning.search.space import Space

_ROUNDS = 3  # of adding clauses to the automaton, and of adding regions to go round
_AUTOMATON_BYTES = 100_000_000


class Route(NamedTuple):
    """Legs joined up, with no waits. All but `path` are by visit."""

    path: np.ndarray
    enter: np.ndarray  # the entry of `path` at which the visit's stay begins
    exit: np.ndarray  # the last entry of that stay, where the robot waits

    @classmethod
    def of(
        cls, problem: Problem, places: Sequence[np.ndarray], legs: Sequence[np.ndarray]
    ) -> Route:
        states = np.concatenate([legs[0][:1], *(leg[1:] for leg in legs)])
        ends = np.cumsum([len(leg) - 1 for leg in legs])
        enter, exit_ = ends.copy(), ends.copy()
        for k, place in enumerate(places):
            outside = np.flatnonzero(~place[legs[k]])
            enter[k] -= len(legs[k]) - 2 - outside[-1] if len(outside) else 0
            if k + 1 < len(legs) and len(outside := np.flatnonzero(~place[legs[k + 1]])):
                exit_[k] += outside[0] - 1
        exit_[:-1] = np.minimum(exit_[:-1], ends[1:])
        enter[1:] = np.maximum(enter[1:], exit_[:-1])
        path = problem.system.path_along(states)
        ticks = np.flatnonzero(np.append(True, path[1:] != path[:-1]))
        return cls(path, ticks[enter], ticks[exit_])

    def with_waits(self, waits: np.ndarray, first: int = 0) -> np.ndarray:
        """Return the path with so many more ticks at each exit, and `first` at the start."""
        repeats = np.ones(len(self.path), int)
        np.add.at(repeats, np.append(0, self.exit), np.append(first, waits).astype(int))
        return np.repeat(self.path, repeats)


class Realiser:
    """Offers an incumbent the paths that it makes of orders."""

    def __init__(self, incumbent: Incumbent) -> None:
        self.incumbent, self.problem = incumbent, incumbent.problem
        self._clauses = normal.conjuncts(self.problem.formula)
        self._roads: dict[tuple[bool, frozenset[Literal]], Roads] = {}
        self._automata: dict[tuple[Node, ...], tuple[Reduction, Space]] = {}

    def roads(self, by_time: bool = False, avoided: frozenset[Literal] = frozenset()) -> Roads:
        key = by_time or self.problem.objective.is_time, avoided
        if key not in self._roads:
            if len(self._roads) > 4:
                self._roads = {k: roads for k, roads in self._roads.items() if not k[1]}
            self._roads[key] = Roads(
                self.problem, key[0], entering(self.problem, avoided) if avoided else None
            )
        return self._roads[key]

    def realise(
        self,
        stops: Sequence[Stop],
        visits: Visits,
        order: Sequence[int],
        stage: str,
        budget: Budget,
        by_time: bool = False,
    ) -> bool:
        """Offer a plan that makes the visits in this order. Tell whether there is one."""
        if not len(order):
            return self.incumbent.offer(np.array([self.problem.start]), stage)
        places, avoided = [stops[i].states for i in visits.stop[list(order)]], frozenset[Literal]()
        for _ in range(_ROUNDS):
            if not (legs := self.roads(by_time, avoided).route(places, budget)):
                return False
            failed = self.time(Route.of(self.problem, places, legs), visits, order, stage, budget)
            if not failed:
                return True
            more = {x for clause in failed for x in normal.literals(clause) if not x.positive}
            if more <= avoided:
                break
            avoided |= more
        return False

    def time(
        self,
        route: Route,
        visits: Visits,
        order: Sequence[int],
        stage: str,
        budget: Budget,
        *,
        straight: bool = True,
    ) -> tuple[Node, ...]:
        """Offer a route with waits that meet the mission, or return the clauses in the way."""
        orders, crossing = np.array([order]), route.exit - route.enter
        stay = np.maximum(crossing, visits.dwell[orders[0]])
        departures = np.append(0, route.exit[:-1])
        enter, leave = _closed_stretches(route, departures, visits.closures.sets)
        legs = Legs(
            ticks=(route.enter - departures)[None], stay=stay[None], enter=enter, leave=leave
        )
        times = visits.time(orders, legs, passes=min(len(order), 60))
        waits = times.leave[0] - times.arrive[0] - crossing
        parked = route.exit == len(route.path) - 1  # waits there go without saying
        path = route.with_waits(waits * ~parked, int(times.arrive[0, 0] - route.enter[0]))
        least = np.where(parked, 0, stay - crossing).astype(int)
        brisk = route.with_waits(least)
        not_before = np.zeros(len(brisk), int)
        np.maximum.at(
            not_before,
            route.exit + least.cumsum(),
            (times.leave[0] * (waits > least) * ~parked).astype(int),
        )

        active: tuple[Node, ...] = ()
        for attempt in range(_ROUNDS + 1):
            if self.incumbent.offer(path, stage, straight=straight):
                return ()
            met = self.problem.meets(self._clauses, path)
            failed = tuple(
                c for c, ok in zip(self._clauses, met, strict=True) if not ok and c not in active
            )
            if not failed or attempt == _ROUNDS:
                break
            active += failed
            timed = self._schedule(active, brisk, not_before, budget)
            if timed is None and not_before.any():  # the timetable's own waits may be in the way
                not_before = 0 * not_before
                timed = self._schedule(active, brisk, not_before, budget)
            if timed is None:
                break
            path = timed
        return active or self._clauses

    def _schedule(
        self, clauses: tuple[Node, ...], path: np.ndarray, not_before: np.ndarray, budget: Budget
    ) -> np.ndarray | None:
        if clauses not in self._automata:
            reduction = label_moves(
                replace(self.problem, formula=normal.all_of(clauses), preferences=())
            )
            self._automata = {
                clauses: (
                    reduction,
                    Space(reduction.problem, ResourceLimits(budget, _AUTOMATON_BYTES)),
                )
            }
        reduction, space = self._automata[clauses]
        space.resources.budget = budget.share(0.2, most=0.1 + 0.02 * len(clauses))
        with suppress(OutOfTime, TooLarge):
            timed = schedule(space, reduction.lift(path), not_before)
            return None if timed is None else reduction.undo(timed)
        self._automata = {}
        budget.check()
        return None


def _closed_stretches(
    route: Route, departures: np.ndarray, sets: list[np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """Return each leg's first and last tick in each closed set, as [set, 1, leg]."""
    shape = len(sets), 1, len(departures)
    enter, leave = np.full(shape, np.inf), np.full(shape, -np.inf)
    moves = np.flatnonzero(np.append(True, route.path[1:] != route.path[:-1]))
    for k, members in enumerate(sets):
        inside = np.flatnonzero(members[route.path])
        first, end = (
            np.searchsorted(inside, departures),
            np.searchsorted(inside, route.exit, 'right'),
        )
        some = first < end
        # The move that leads in counts from the tick after it sets off.
        sets_off = moves[np.maximum(np.searchsorted(moves, inside[first[some]]) - 1, 0)]
        enter[k, 0, some] = np.maximum(
            np.minimum(sets_off + 1, inside[first[some]]) - departures[some], 0
        )
        leave[k, 0, some] = inside[end[some] - 1] - departures[some]
    return enter, leave
