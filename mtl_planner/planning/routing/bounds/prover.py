"""Prove a plan, or come as near as time allows, by ever finer relaxations of the necessary stops.

The best tour of a relaxation is often a plan as well, so each is tried.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from mtl_planner.planning.budget import Budget, OutOfTime
from mtl_planner.planning.incumbent import Incumbent
from mtl_planner.planning.level_reach import soonest_ticks
from mtl_planner.planning.routing.bounds import flow_relaxation
from mtl_planner.planning.routing.bounds.best_first import BestFirst, Findings
from mtl_planner.planning.routing.bounds.contraction import Contraction, Distances
from mtl_planner.planning.routing.bounds.driving import path_of
from mtl_planner.planning.routing.bounds.legs import UNLIMITED, ExactLegs, Legs, RoughLegs
from mtl_planner.planning.routing.bounds.supplies import with_charger
from mtl_planner.planning.routing.stops import NONE, Stop
from mtl_planner.planning.routing.tuning import TUNING
from mtl_planner.planning.shares import SHARES

Suggest = Callable[[np.ndarray], object]

_PROGRAM, _TREE = 'dynamic programming over the stops', 'a spanning tree of the stops'
_FLOW = 'the routing relaxation of the edge-flow program'
_ROUNDING = 1e-4  # more than sums of whole costs and their prices can be out by
_LARGEST_WHOLE = 1e6  # the dearest edge for which that is so


def prove(incumbent: Incumbent, stops: list[Stop], budget: Budget, suggest: Suggest) -> None:
    """Raise the incumbent's bound until it is settled, or time or the relaxations run out.

    `stops` are the necessary ones. `suggest` is given orders of visits that are worth trying as
    plans, as a state of each visit.
    """
    if stops and incumbent.problem.horizon < UNLIMITED and not incumbent.settled:
        with suppress(OutOfTime, _Settled):
            _Prover(incumbent, budget, suggest).run(stops)


class _Settled(Exception):
    """The bound has met the plan."""


class _Prover:
    def __init__(self, incumbent: Incumbent, budget: Budget, suggest: Suggest) -> None:
        self._incumbent, self._budget, self._suggest = incumbent, budget, suggest
        problem = self._problem = incumbent.problem
        self._distances = Distances(problem, budget)
        self._scale = problem.objective.tick_seconds or 1.0
        costs = problem.system.cost
        whole = not (costs % 1).any() and costs.max(initial=0) <= _LARGEST_WHOLE
        self._whole_costs = whole or problem.objective.is_time

    def run(self, stops: list[Stop]) -> None:
        kept = [j for j, stop in enumerate(stops) if stop.needed]
        needed = _renumbered(stops, kept[: TUNING.most_stops])
        if needed:
            soonest = soonest_ticks(self._problem)
            if any(soonest[stop.states].min(initial=math.inf) > stop.hi for stop in needed):
                return self._incumbent.prove(math.inf, 'the time to charge')
            points = Contraction(self._distances, needed, len(needed))
            if np.isinf(points.stop_ticks[-1]).any():
                return self._incumbent.prove(math.inf, 'reachability')
            self._search(BestFirst(RoughLegs(points), TUNING.first_landmarks), TUNING.first_bytes)
        if len(kept) < len(stops):
            self._relax_flow(stops)
        if needed:
            self._refine(points)

    def _refine(self, points: Contraction) -> None:
        """Each relaxation is harder than the last, so the first that is not solved ends it."""
        needed = list(points.stops)
        relaxations = [*_fewer_patrols(points), needed]
        if (finest := with_charger(self._problem, needed)) is not needed:
            relaxations.append(finest)
        for stops in relaxations:
            contraction = Contraction(self._distances, stops, TUNING.contracted_nodes)
            exact = stops is finest and _has_exact_legs(contraction)
            if exact and len(contraction.stop) == len(stops) + 1:
                break  # where stops are points, exact legs are no more work than rough ones
            if not self._solve(RoughLegs(contraction), whole=len(stops) >= len(needed)):
                return
        if exact:
            self._solve(ExactLegs(contraction), whole=True)

    def _solve(self, legs: Legs, *, whole: bool) -> bool:
        """Tell whether the best tour is found. Drive it if it is `whole`, and beats the plan."""
        program = BestFirst(legs, TUNING.landmarks)
        for bound in program.ascend(self._budget.share(SHARES.ascent)):
            self._prove(bound, _TREE)
        found = self._search(program, TUNING.most_bytes)
        if whole and found.tour:
            visits = legs.visits(found.tour)
            if (path := path_of(legs, visits)) is not None:
                self._incumbent.offer(path, _PROGRAM)
            self._try([visit.door for visit in visits])
        return found.solved

    def _search(self, program: BestFirst, most_bytes: float) -> Findings:
        """Search to the end, unless the bound rises so slowly that the time is better spent."""
        began, judged, before = time.monotonic(), 0.0, -math.inf
        while True:
            ceiling = self._incumbent.cost / self._scale
            if self._whole_costs:  # a tour that is to be better must be so by 1
                ceiling = np.ceil(ceiling - _ROUNDING) - 1 + 3 * _ROUNDING
            found = program.search(ceiling, most_bytes)
            self._prove(found.bound, _PROGRAM)
            if found.over:
                return found
            if (spent := time.monotonic() - began) > max(2 * judged, TUNING.trial_seconds):
                hope = found.bound + (found.bound - before) * self._budget.left / (spent - judged)
                worth = self._incumbent.bound / self._scale * (1 + TUNING.least_gain)
                if hope < min(ceiling, worth):
                    return found
                judged, before = spent, found.bound

    def _prove(self, bound: float, stage: str) -> None:
        bound = np.ceil(bound - _ROUNDING) if self._whole_costs else bound
        self._incumbent.prove(float(bound) * self._scale, stage)
        if self._incumbent.settled:
            raise _Settled

    def _try(self, states: list[int]) -> None:
        if not self._incumbent.settled:
            self._suggest(np.array(states, int))
        if self._incumbent.settled:
            raise _Settled

    def _relax_flow(self, stops: list[Stop]) -> None:
        """The dynamic program knows only the needed stops. This weighs the preferred ones too."""
        reached = np.isfinite(self._problem.system.distances(self._problem.start))
        stops = _renumbered(stops, [j for j, s in enumerate(stops) if reached[s.states].any()])
        if self._incumbent.cost == math.inf or not (stops and flow_relaxation.available()):
            return
        contraction = Contraction(self._distances, stops, TUNING.flow_nodes)
        relaxation = flow_relaxation.FlowRelaxation(contraction, self._incumbent.cost)
        with suppress(OutOfTime):
            for bound in relaxation.bounds(self._budget.share(SHARES.flow_relaxation)):
                self._incumbent.prove(bound, _FLOW)
                if self._incumbent.settled:
                    raise _Settled
        self._try([int(stops[j].states.argmax()) for j in relaxation.tour()])


def _fewer_patrols(points: Contraction) -> Iterator[list[Stop]]:
    """Yield the stops with two of the patrols, then with three, and so on up to all but one.

    Next comes the patrol that adds most to a round of the others, times the rounds that it asks.
    """
    stops, costs = list(points.stops), points.stop_costs
    left = [j for j, stop in enumerate(stops) if stop.patrolled]
    lap: list[int] = []
    while len(left) > 1:
        here = lap or [len(stops)]
        there = np.roll(here, -1)
        detours = costs[here][:, left] + costs[left][:, there].T - costs[here, there][:, None]
        detours = np.nan_to_num(detours, nan=0, posinf=0, neginf=0)
        rounds = [1 + stops[j].lo / stops[j].period for j in left]
        best = int((detours.min(axis=0) * rounds).argmax())
        lap.insert(int(detours[:, best].argmin()) + 1, left.pop(best))
        if len(lap) > 1:
            yield _renumbered(stops, [j for j in range(len(stops)) if j not in left])


def _has_exact_legs(contraction: Contraction) -> bool:
    if not contraction.problem.instant_moves and any(stop.shared for stop in contraction.stops):
        return False  # two such stops can be made within one move, which no pair of legs can do
    sizes = list(map(len, contraction.groups))
    small = sum(sizes) <= TUNING.exact_nodes and max(sizes) <= TUNING.exact_nodes_a_stop
    return small and all(len(states) == 1 for states in contraction.node_states)


def _renumbered(stops: list[Stop], kept: list[int]) -> list[Stop]:
    """Return some of the stops, less any whose parent is not among them."""
    number = {NONE: NONE}
    for i in kept:
        if stops[i].parent in number:
            number[i] = len(number) - 1
    return [replace(stops[i], parent=number[stops[i].parent]) for i in number if i != NONE]
