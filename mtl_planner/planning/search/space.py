"""The graph that the search runs on: labels, and the macro steps between them."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mtl_planner.planning.problem import Problem
from mtl_planner.planning.search.automaton import Automaton, SymbolicState
from mtl_planner.planning.search.heuristic import Heuristic
from mtl_planner.planning.search.resources import ResourceLimits
from mtl_planner.world.shortest_paths import BellmanFord, ParetoTree, Source, one_edge


class Label(NamedTuple):
    state: int
    symbolic: SymbolicState
    cost: float  # of the travel so far
    step: MacroStep | None  # how it was reached
    hit: int  # its place in that step's tree

    @property
    def tick(self) -> int:
        """The earliest tick at which it is there."""
        return self.symbolic.first - 1


@dataclass(eq=False)
class MacroStep:
    """Labels that set off together, and then the tree of their ways out of the area."""

    letter: int
    landmarks: int
    estimate: float = math.inf
    labels: list[Label] = field(default_factory=list)
    covered: float = 0.0  # an earlier, smaller tree found the arrivals below this estimate
    tree: ParetoTree | None = None
    crossings: dict[tuple[int, int, bool], list[SymbolicState]] = field(default_factory=dict)


class Space:
    """What all searches of one problem share.

    A *score* is the objective and its tie-break: (cost, ticks), or (ticks, cost) if time is
    minimised. `unit` is about what one move adds to the first.
    """

    def __init__(self, problem: Problem, resources: ResourceLimits) -> None:
        system = problem.system
        self.problem, self.resources = problem, resources
        self.automaton = Automaton(problem, resources)
        self.can_wait, self.can_end = system.waits_freely, problem.can_end
        self.can_park = problem.can_park
        self._trees: dict[tuple, ParetoTree] = {}
        self._by_time = problem.objective.is_time
        dearest = float(system.cost.max(initial=0)) or 1.0
        self.cost_tolerance = 1e-9 * float(system.cost[system.cost > 0].min(initial=dearest))
        self.tolerance = 1e-3 if self._by_time else self.cost_tolerance
        self.tie_tolerance = self.cost_tolerance if self._by_time else 0.5
        self.unit = float(system.duration.max(initial=1)) if self._by_time else dearest
        self._dearest = dearest  # no tick costs more

    @cached_property
    def heuristic(self) -> Heuristic:
        return Heuristic(self.problem, self.automaton.tableau)

    @cached_property
    def _bellman_ford(self) -> BellmanFord:
        resources = self.resources  # a closure over self would keep the arrays until a collection
        return BellmanFord(self.problem.system, lambda: resources.budget.check())

    def score(self, cost: Any, tick: Any, rest: Any = 0.0) -> tuple[Any, Any]:
        """Return the least score of a route that has come so far, given the heuristic's `rest`."""
        return (tick + rest, cost) if self._by_time else (cost + rest, tick + rest / self._dearest)

    def beats(self, score: tuple[float, float], other: tuple[float, float]) -> bool:
        """Tell whether a score is better than another by more than rounding."""
        return score[0] < other[0] - self.tolerance or (
            score[0] < other[0] + self.tolerance and score[1] < other[1] - self.tie_tolerance
        )

    def parked_letter(self, state: int) -> int:
        stands_for = self.problem.stands_for
        return self.automaton.tableau.letter(state if stands_for is None else stands_for[state])

    def tree(self, step: MacroStep, reach: float) -> ParetoTree:
        """Return a step's arrivals below an estimate. Ticks and costs count from its first label.

        A label that cannot wait has no time to spare, so it goes on one edge at a time.
        """
        leader, tableau = step.labels[0], self.automaton.tableau
        mask, waits = leader.symbolic.q.mask, self.can_wait[leader.state]
        sources = [
            Source(x.state, x.tick - leader.tick, x.cost - leader.cost) for x in step.labels
        ]
        key = (mask, *sources) if waits else (leader.state,)
        if key in self._trees:
            return self._trees[key]
        if waits:
            other = np.array([letter & mask != step.letter for letter in tableau.letters])
            limit: dict[str, Any] = {}
            if reach < math.inf:
                left = reach - self.score(leader.cost, leader.tick)[0]
                limit['latest' if self._by_time else 'ceiling'] = left - self.heuristic.bound(
                    step.landmarks
                )
            tree = self._bellman_ford.grow(
                sources, other[tableau.kind], self.problem.horizon, **limit
            )
        else:
            tree = one_edge(self.problem.system, leader.state)
        self.resources.spend(1000 + 8 * len(tree.state) + 24 * len(tree.found))
        if reach == math.inf:
            self._trees[key] = tree
        return tree
