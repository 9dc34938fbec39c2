"""Prove a plan, or come as near as time allows, by ever finer relaxations of the necessary stops.

The best tour of a relaxation is often a plan as well, so each is tried.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from mtl_planner.logic.normal import FOREVER
from mtl_planner.planning.budget import Budget, OutOfTime
from mtl_planner.planning.incumbent import Incumbent
from mtl_planner.planning.routing.bounds import flow_relaxation, legs
from mtl_planner.planning.routing.bounds.beam_search import BeamSearch
from mtl_planner.planning.routing.bounds.completion_bounds import CompletionBounds
from mtl_planner.planning.routing.bounds.contraction import Contraction
from mtl_planner.planning.routing.stops import NONE, Stop

_MOST_IN_BEAM = 62  # stops: a set of them is the bits of one integer
_FEW = 14  # stops, of which all the subsets are soon tried
_MANY = 24  # stops, past which only windows and orders keep the subsets few
_MOST_EXACT_NODES, _MOST_EXACT_BORDER = 800, 64
_NARROW, _WIDE = 64_000, 2_500_000  # tours times cells in a round of the beam
_STAGE = 'dynamic programming over the stops'


Suggest = Callable[[list[np.ndarray]], object]


def prove(incumbent: Incumbent, stops: list[Stop], budget: Budget, suggest: Suggest) -> None:
    """Raise the incumbent's bound until it is settled, or time or the relaxations run out.

    `stops` are the necessary ones. `suggest` is given orders of visits that are worth trying as
    plans. Each visit is an array of the states at which it may be made.
    """
    with suppress(OutOfTime):
        Bounds(incumbent, stops, budget, suggest).tighten()


class Bounds:
    def __init__(
        self, incumbent: Incumbent, stops: list[Stop], budget: Budget, suggest: Suggest
    ) -> None:
        self._suggest, self._budget = suggest, budget
        self._incumbent, self._problem = incumbent, incumbent.problem
        self._scale = self._problem.objective.tick_seconds or 1.0
        self._all = stops
        self._needed = _renumbered(
            stops, [i for i, s in enumerate(stops) if s.preference == NONE][:_MOST_IN_BEAM]
        )
        self._patrols = [stop for stop in self._needed if stop.patrolled]
        self._tried: set[tuple[int, ...]] = set()
        self._tables: dict[int, CompletionBounds] = {}

    def tighten(self) -> None:
        """Raise the incumbent's bound, until it is settled or there is nothing more to try."""
        incumbent, needed, optional = (
            self._incumbent,
            self._needed,
            len(self._all) > len(self._needed),
        )
        if needed:
            if not all(map(len, self._contraction.borders)):
                return incumbent.prove(np.inf, _STAGE)
            everything, start = np.array([(1 << len(needed)) - 1]), np.array([len(needed)])
            incumbent.prove(
                self._completion(_FEW).cost(everything, start)[0] * self._scale, _STAGE
            )
            if incumbent.cost == np.inf and not incumbent.settled:  # it may be plainly impossible
                self._search(legs.between_stops(self._contraction), 1, _NARROW, whole=True)
        if optional and not incumbent.settled:
            self._relax_flow(self._budget)
        if needed and not incumbent.settled:
            self._refine()

    def _refine(self) -> None:
        contraction, incumbent = self._contraction, self._incumbent
        table = legs.between_borders(contraction)
        for number, grain in enumerate(self._grains()):
            fits = self._search(table, grain, _NARROW, whole=len(self._needed) > _MANY)
            if not (fits or number or self._patrols or incumbent.settled):
                self._relax_flow(self._budget.share(1.0 if len(self._needed) > _MANY else 0.4))
            if incumbent.settled or not (fits or self._search(table, grain, _WIDE)):
                return
        if not self._problem.instant_moves and any(stop.shared for stop in self._needed):
            return  # two such stops can be made within one move, which no pair of legs can do
        sizes = list(map(len, contraction.borders))
        if (
            not incumbent.settled
            and sum(sizes) <= _MOST_EXACT_NODES
            and max(sizes) <= _MOST_EXACT_BORDER
        ):
            exact = legs.ExactLegs(contraction)
            if not (self._search(exact.table, 1, _NARROW, exact) or incumbent.settled):
                self._search(exact.table, 1, _WIDE, exact)

    def _grains(self) -> Iterator[int]:
        """Yield how finely to tell times apart: at first not at all, unless there is a patrol."""
        clocks = [min(stop.period, stop.within) for stop in self._needed]
        shortest = min([*clocks, self._problem.horizon])
        if not self._patrols:
            yield 2 * FOREVER
        if len(self._patrols) not in (1, 2, 3):
            yield from (shortest // parts for parts in (8, 24, 72) if shortest // parts > 2)
        yield 1

    def _search(
        self,
        table: legs.LegTable,
        grain: int,
        room: int,
        exact: legs.ExactLegs | None = None,
        *,
        whole: bool = False,
    ) -> bool:
        """Search with room for so many tours times cells. Tell whether that was enough."""
        size = 20 if room == _WIDE and len(self._needed) <= 20 else 16
        width = room // max(table.cost.shape[1], 16)
        beam = BeamSearch(self._contraction, table, self._completion(size), width, grain)
        try:
            taken = beam.run(self._incumbent.cost / self._scale, self._budget, whole=whole)
        finally:
            self._incumbent.prove(beam.bound * self._scale, _STAGE)
        self._try(table, taken, exact)
        return beam.bound >= beam.ceiling - beam.tolerance

    def _relax_flow(self, budget: Budget) -> None:
        incumbent = self._incumbent
        stops = _renumbered(self._all, [i for i, s in enumerate(self._all) if s.states.any()])
        if incumbent.cost == np.inf or not flow_relaxation.available():
            return
        contraction = (
            self._contraction
            if len(stops) == len(self._needed)
            else Contraction(self._problem, stops, self._budget)
        )
        if stops and all(map(len, contraction.borders)):
            relaxation = flow_relaxation.FlowRelaxation(contraction, incumbent.cost)
            with suppress(OutOfTime):
                for bound in relaxation.bounds(budget):
                    incumbent.prove(bound, 'the routing relaxation of the edge-flow program')
                    if incumbent.settled:
                        break
            if not incumbent.settled:
                self._suggest([np.flatnonzero(stops[j].states) for j in relaxation.tour()])

    def _try(
        self, table: legs.LegTable, taken: list[int] | None, exact: legs.ExactLegs | None = None
    ) -> None:
        if taken is None:
            return
        sequence = table.stop[table.to[taken]].tolist()
        if exact:
            self._suggest([leg[-1:] for leg in exact.route(taken)])
        elif tuple(sequence) not in self._tried:
            self._tried.add(tuple(sequence))
            self._suggest([np.flatnonzero(self._needed[i].states) for i in sequence])

    @cached_property
    def _contraction(self) -> Contraction:
        return Contraction(self._problem, self._needed, self._budget)

    def _completion(self, size: int) -> CompletionBounds:
        if (size := min(size, len(self._needed))) not in self._tables:
            self._tables[size] = CompletionBounds(self._contraction, size)
        return self._tables[size]


def _renumbered(stops: list[Stop], kept: list[int]) -> list[Stop]:
    """Return some of the stops, less any whose parent is not among them."""
    number = {NONE: NONE}
    for i in kept:
        if stops[i].parent in number:
            number[i] = len(number) - 1
    return [replace(stops[i], parent=number[stops[i].parent]) for i in number if i != NONE]
