"""Drive the compiled search, and offer an incumbent the plans that it finds."""

from __future__ import annotations

import time

import numpy as np

from mtl_planner.native.library import Arrays, Instance
from mtl_planner.planning.budget import Budget
from mtl_planner.planning.incumbent import Incumbent
from mtl_planner.planning.problem import MOST_TICKS, Problem
from mtl_planner.planning.reduction import label_moves
from mtl_planner.planning.routing.tours.encoding import Encoding, as_one_formula
from mtl_planner.planning.routing.tuning import TUNING
from mtl_planner.planning.shares import SHARES

STAGE = 'neighbourhood search'


class TourSearch:
    """Finds plans for `problem`, which has the states of the incumbent's own."""

    def __init__(
        self, incumbent: Incumbent, problem: Problem | None = None, hint: np.ndarray | None = None
    ) -> None:
        self._incumbent, self._problem = incumbent, problem or incumbent.problem
        self._reduction = label_moves(as_one_formula(self._problem))
        self._encoding = Encoding(self._reduction.problem)
        system, places = self._reduction.problem.system, len(self._encoding.in_place)
        # A row has 2 bytes for each state and 8 for each node, and there is one for each node.
        rows = int(np.roots([8, 2 * system.size, -TUNING.survey_bytes]).max())
        self._most_nodes = int(np.clip(rows // places, 1, TUNING.most_nodes_a_place))
        self._nodes = max(1, TUNING.first_survey // (places * (len(system.source) + 1)))
        self._search = Instance(
            'planning/routing/tours/search.cpp',
            'create',
            **self._encoding.tables,
            most_nodes=self._most_nodes,
            most_rows=rows,
            hinted=np.isin(np.arange(system.size), [] if hint is None else hint),
        )
        self._seconds_a_node = 0.0
        self._size, self.rounds = 0, 0
        self.has_plan = False

    def construct(self, budget: Budget, through: np.ndarray | None = None) -> None:
        """Build a tour from nothing, or from the places that some states pass `through`."""
        if not self._seconds_a_node:
            self._survey(self._nodes, budget)
        budget.check()
        goals = [] if through is None else self._encoding.goals_along(through)
        self._take(self._search.call('construct', goals=goals, seconds=budget.left))

    def improve(self, budget: Budget) -> bool:
        """Anneal for one round, each longer than the last. Tell whether that gained anything."""
        budget.check()
        if not self._seconds_a_node:
            self.construct(budget)
        if self.rounds:
            affordable = budget.left * SHARES.survey / self._seconds_a_node
            if (nodes := int(min(self._nodes + affordable, self._most_nodes))) > self._nodes:
                self._survey(nodes, budget.share(2 * SHARES.survey))
        budget.check()
        size = self._size + 3  # a short tour has few neighbours, so its rounds soon stop growing
        effort = TUNING.first_effort * size * min(TUNING.growth**self.rounds, size**2)
        had_plan = self.has_plan
        found = self._search.call(
            'anneal',
            effort=int(effort),
            seconds=budget.left,
            first_temperatures=TUNING.first_temperatures,
            last_temperature=TUNING.last_temperature,
            late_share=TUNING.late_share,
            adapted_share=TUNING.adapted_share,
            shares=TUNING.move_shares,
        )
        gained = self._take(found)
        self.rounds += had_plan == self.has_plan  # a round ends early at a first plan
        return gained

    def _survey(self, nodes: int, budget: Budget) -> None:
        """Measure the ways from so many nodes of each place."""
        began = time.monotonic()
        if self._search.call('survey', nodes=nodes, seconds=budget.left)['in_time'][0]:
            self._nodes = nodes
            self._seconds_a_node = self._seconds_a_node or (time.monotonic() - began) / nodes

    def _take(self, found: Arrays) -> bool:
        """Offer the plan of a call, if it has one. Tell whether that is the best so far."""
        self._size, states, ticks = int(found['size'][0]), found['states'], found['ticks']
        laps, incumbent, before = found['laps'], self._incumbent, self._incumbent.cost
        if not len(states) or ticks.sum() > MOST_TICKS * max(1, len(laps)):
            return False
        if not len(laps):
            ticks[-1] = 1
            path = self._reduction.undo(np.repeat(states, ticks))
            self.has_plan |= incumbent.offer(_until_horizon(self._problem, path), STAGE)
        else:
            path = self._reduction.undo(np.repeat(states, ticks))
            first, second, third = np.append(0, ticks.cumsum())[laps]
            # The first lap may be hurried, or have more to do. Otherwise it is left out.
            brief = incumbent.offer(np.append(path[:first], path[second:third]), STAGE, first)
            self.has_plan |= brief or incumbent.offer(path[:third], STAGE, second)
        return incumbent.cost < before - incumbent.tolerance


def _until_horizon(problem: Problem, path: np.ndarray) -> np.ndarray:
    """Where the robot cannot park, pass the time that is left: each tick as cheaply as can be."""
    system, rest = problem.system, [int(path[-1])]
    if problem.can_park[path[-1]]:
        return path
    while len(path) + len(rest) <= problem.horizon + 1:
        edges = np.arange(*system.first_edge[rest[-1] : rest[-1] + 2])
        if not len(edges):
            break
        prices = system.cost[edges] * (system.target[edges] != rest[-1])
        rest.append(int(system.target[edges[prices.argmin()]]))
    return np.append(path[:-1], rest)
