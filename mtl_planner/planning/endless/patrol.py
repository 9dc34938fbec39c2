"""An endless patrol: drive its lap, and find a prefix that does the rest and leads onto it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from mtl_planner.logic import normal, patterns
from mtl_planner.logic.ending import with_ends
from mtl_planner.logic.evaluate import at_each_tick
from mtl_planner.logic.lowering import bounded_lookahead, lookahead
from mtl_planner.logic.normal import FOREVER, TRUE, Node, Temporal
from mtl_planner.planning.budget import Budget
from mtl_planner.planning.incumbent import Incumbent
from mtl_planner.planning.problem import MOST_TICKS, Problem
from mtl_planner.planning.routing import laps
from mtl_planner.planning.routing.realise import Route
from mtl_planner.planning.routing.stops import Stop, likely_stops
from mtl_planner.planning.routing.travel import Roads, entering

_ON_THE_LAP = normal.literal('\0the first state of the lap')  # no region can have this name
_STAGE = 'a repeated lap'


class Patrol:
    """Offers an incumbent plans for `problem`. `plan_finite` returns some plan of a finite one."""

    def __init__(
        self,
        incumbent: Incumbent,
        problem: Problem,
        plan_finite: Callable[[Problem], np.ndarray | None],
    ) -> None:
        self._incumbent, self._problem, self._plan_finite = incumbent, problem, plan_finite
        self._lasting = normal.all_of(
            normal.always(g.right) for g in patterns.lasting(problem.formula)
        )
        self._roads = [Roads(problem, by_time=False)]

    def plan(self, budget: Budget) -> None:
        """Try the laziest laps first, and faster ones only if the rest of the mission needs it."""
        problem = self._problem
        lasting = self._lasting
        stops = likely_stops(replace(problem, formula=lasting), lambda parts: parts[0])
        if sum(stop.patrolled for stop in stops) == 0:
            return
        if avoided := [x for x in normal.literals(lasting) if not x.positive]:
            self._roads.append(Roads(problem, by_time=False, avoided=entering(problem, avoided)))
        matrix = self._roads[0].matrix([stop.states for stop in stops], [], budget)
        for pace in (0.0, 0.5, 1.0):
            for lap in laps.find_laps(stops, matrix, pace, budget):
                patrolled = [k for k, j in enumerate(lap.stops) if stops[j].patrolled]
                first = min(patrolled, key=lambda k: matrix.cost[-1, lap.stops[k]])
                self._drive(stops, lap.stops[first:] + lap.stops[:first], None, pace, budget)
            if self._incumbent.path is not None:
                return

    def drive(self, stops: Sequence[Stop], state: int, budget: Budget) -> None:
        """Try the lap through these stops in their order, from a state of the first."""
        self._drive(stops, list(range(len(stops))), state, 0.0, budget)

    def _drive(
        self,
        stops: Sequence[Stop],
        order: list[int],
        state: int | None,
        pace: float,
        budget: Budget,
    ) -> None:
        problem, places = self._problem, [stops[j].states for j in order]
        for roads in self._roads:
            if state is None:  # where a route that goes round and round passes the first stop
                if not (legs := roads.route(places * 3, budget)):
                    return
                state = int(legs[len(places)][-1])
            here = np.arange(problem.system.size) == state
            if not (
                legs := roads.route([*places[1:], here, *places[1:], here], budget, start=state)
            ):
                return
            # Over two laps, so that the first stop's stay is seen whole.
            route = Route.of(problem, (places[1:] + places[:1]) * 2, legs)
            count = len(order)
            travel = (route.enter - np.append(0, route.exit[:-1]))[
                np.r_[count - 1, count : 2 * count - 1]
            ]
            crossing = (route.exit - route.enter)[np.r_[count - 1, count : 2 * count - 1]]
            stay = np.maximum(crossing, [stops[j].dwell for j in order])
            waits = stay - crossing
            if timed := laps.time_lap(stops, order, travel, stay, pace):
                leave, ticks = timed
                waits = np.diff(leave, prepend=leave[-1] - ticks) - travel - crossing
            exits = route.exit[count - 1 : 2 * count - 1]
            ends = np.flatnonzero(route.path == state)
            begin = ends[(ends >= route.enter[count - 1]) & (ends <= exits[0])][0]
            lazy, brisk = (
                _with_waits(problem, route.path, exits, w)[begin:-1]
                for w in (waits, stay - crossing)
            )
            if not len(lazy) or not len(brisk):
                return
            if self._lead_in(roads, lazy, brisk, here, budget):
                return

    def _lead_in(
        self, roads: Roads, lap: np.ndarray, brisk: np.ndarray, first: np.ndarray, budget: Budget
    ) -> bool:
        """Offer a lap with a prefix. `brisk` is the lap without the waits that it can spare."""
        problem, incumbent = self._problem, self._incumbent
        if problem.lap_cost(lap) + incumbent.tolerance >= incumbent.cost:
            return True
        if not problem.meets([self._lasting], lap, loop_start=0)[0]:
            return False

        def offer(prefix: np.ndarray, laps: Sequence[np.ndarray] = ()) -> bool:
            path = np.concatenate([prefix[:-1], *laps, lap])
            return problem.accepts(path, len(path) - len(lap)) and incumbent.offer(
                path, _STAGE, len(path) - len(lap)
            )

        if legs := roads.route([first], budget):
            direct = problem.system.path_along(legs[0])
            if offer(direct) or offer(direct, [brisk]):
                return True
        for finite in self._prefix_problems(brisk, first):
            budget.check()
            if (prefix := self._plan_finite(finite)) is None:
                continue
            prefix = np.pad(prefix, (0, finite.horizon + 1 - len(prefix)), 'edge')
            if offer(prefix) or offer(prefix, [brisk]):
                return True
        return False

    def _prefix_problems(self, lap: np.ndarray, first: np.ndarray) -> Iterator[Problem]:
        """Yield ever longer finite problems that end on the lap, in time for its first visits."""
        problem = self._problem

        def end_of(node: Temporal) -> int:
            if (ahead := lookahead(node.right)) >= FOREVER:
                return -1 if patterns.patrol(node) else horizon
            if visit := patterns.patrol(node):  # the lap sees to the windows that reach it
                served = at_each_tick(visit.right, lambda x: problem.states(x)[lap], len(lap))
                return horizon - ahead + int(served.argmax()) - 1
            return horizon - ahead

        def without_served(node: Temporal, left: Node, right: Node) -> Node:
            served = patterns.is_always(node) and node.hi == FOREVER and end_of(node) < node.lo
            return TRUE if served else normal.with_children(node, (left, right))

        opens = max((node.lo for node in patterns.certain(problem.formula)), default=0)
        away = problem.system.distances(problem.start, steps=True)
        horizon = opens + 2 * len(lap) + int(away[first][0])
        longest = bounded_lookahead(problem.formula) + horizon + away[np.isfinite(away)].max()
        while horizon < min(8 * longest, MOST_TICKS):
            formula = with_ends(normal.rewrite(problem.formula, without_served), end_of)
            formula = normal.all_of([formula, normal.always(_ON_THE_LAP, horizon, horizon)])
            labels = {**problem.labels, _ON_THE_LAP: first}
            yield replace(problem, formula=formula, horizon=horizon, labels=labels)
            horizon *= 2


def _with_waits(
    problem: Problem, path: np.ndarray, entries: np.ndarray, waits: np.ndarray
) -> np.ndarray:
    repeats = np.ones(len(path), int)
    np.add.at(repeats, entries, waits.astype(int))
    longer = np.repeat(path, repeats)
    return problem.tasks.with_plain_waits(longer) if problem.tasks else longer
