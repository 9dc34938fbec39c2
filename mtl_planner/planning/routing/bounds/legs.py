"""The legs between stops that the dynamic program chooses from, rough or exact."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mtl_planner.native.library import Instance
from mtl_planner.planning.routing.bounds.contraction import WAYS, Contraction

UNLIMITED = 500_000_000  # ticks, as in timing.hpp


class Passage(NamedTuple):
    """Reach the state `door` of a stop within `arrive` ticks, and `exit` within `cross` more."""

    stop: int
    door: int
    arrive: int
    exit: int
    cross: int


class Legs:
    """A tour is at a *place*, which is some nodes of one stop. The last place is the start.

    A leg reaches its stop after `arrive` ticks, and can leave it after `leave` ticks. From one
    node to another it costs the greater of `cost` and `between`. If time is minimised, costs are
    the ticks from reaching one stop to reaching the next.
    """

    contraction: Contraction
    graph: Instance  # which finds the ways that the legs stand for
    stop: np.ndarray  # [place]
    first_node: np.ndarray  # [place]
    fastest: np.ndarray  # [place, stop]: the fewest ticks
    origin: np.ndarray  # [leg]: a place, in ascending order
    to: np.ndarray  # [leg]: a place
    arrive: np.ndarray
    leave: np.ndarray
    cost: np.ndarray
    travel: np.ndarray  # the least sum of the edges' costs, whatever is minimised
    between: np.ndarray  # [node, node]

    def visits(self, tour: list[int]) -> list[Passage]:
        """Say at which states a sequence of legs makes its stops."""
        raise NotImplementedError


class RoughLegs(Legs):
    """A place is a whole stop. Costs are from node to node, but times are the least of any."""

    def __init__(self, contraction: Contraction) -> None:
        self.contraction, self.graph = contraction, contraction.distances.native
        self.stop, self.first_node = np.arange(len(contraction.dwell)), contraction.first_node
        self.fastest = contraction.stop_ticks[:, :-1]
        self.origin, self.to = np.nonzero(contraction.follows[:, :-1])
        self.arrive = self.fastest[self.origin, self.to]
        self.leave = self.arrive + contraction.dwell[self.to]
        least = np.where(contraction.follows, contraction.stop_costs, np.inf)
        self.cost = least[self.origin, self.to]
        self.travel = contraction.stop_travel[self.origin, self.to]
        measured = contraction.between_nodes(ticks=contraction.problem.objective.is_time)
        self.between = least[np.ix_(contraction.stop, contraction.stop)]
        np.maximum(self.between, measured, out=self.between)  # the tables are large

    def visits(self, tour: list[int]) -> list[Passage]:
        """Each stop is touched at the one node that makes the whole tour cheapest."""
        first, problem = self.first_node, self.contraction.problem
        nodes, costs = [first[-1:]], [np.zeros(1)]
        for j in self.to[tour]:
            nodes.append(np.arange(first[j], first[j + 1]))
            costs.append((costs[-1][:, None] + self.between[np.ix_(*nodes[-2:])]).min(axis=0))
        visits, node = [], nodes.pop()[costs.pop().argmin()]
        for earlier, cost in zip(nodes[::-1], costs[::-1], strict=True):
            before = earlier[(cost + self.between[earlier, node]).argmin()]
            ticks = self.between[before, node] if problem.objective.is_time else problem.horizon
            state = self.contraction.node_states[node][0]
            visits.append(Passage(self.contraction.stop[node], state, int(ticks), state, 0))
            node = before
        return visits[::-1]


class ExactLegs(Legs):
    """A place is one state of a border, and every best trade of time against cost is a leg."""

    def __init__(self, contraction: Contraction) -> None:
        """Each node of the contraction must be a single state."""
        self.contraction, self.stop = contraction, contraction.stop
        self.first_node = np.arange(len(self.stop))
        self._states = np.concatenate([*contraction.node_states, [contraction.problem.start]])
        sealed = contraction.distances.graph['sealed'].copy()
        for j, stop in enumerate(contraction.stops):
            if stop.sealed and not stop.patrolled:
                sealed[stop.states] = j
        self.graph = Instance(
            WAYS,
            'make_exact_legs',
            **contraction.distances.graph | {'sealed': sealed},
            state=self._states,
            first_node=contraction.first_node,
            dwell=contraction.dwell[:-1],
            most_ticks=_longest_leg(contraction),
        )
        rows = self._measure()
        rows = rows[contraction.follows[tuple(self.stop[rows[:, :2].T.astype(int)])]]
        self.origin, self.to, self._door, self.arrive, self.leave = rows[:, :5].T.astype(int)
        self.cost = self.travel = rows[:, 5]
        if contraction.problem.objective.is_time:
            self.cost = self.arrive + contraction.dwell[self.stop[self.origin]]
        self.between = np.full((len(self.stop),) * 2, np.inf)
        np.minimum.at(self.between, (self.origin, self.to), self.cost)
        ticks = contraction.between_nodes(ticks=True)
        self.fastest = np.minimum.reduceat(ticks, contraction.first_node, axis=1)[:, :-1]

    def visits(self, tour: list[int]) -> list[Passage]:
        to, arrive = self.to[tour], self.arrive[tour]
        columns = self.stop[to], self._states[self._door[tour]], arrive, self._states[to]
        return list(map(Passage, *columns, self.leave[tour] - arrive))

    def _measure(self) -> np.ndarray:
        for _ in self._states:
            self.contraction.budget.check()
            self.graph.call('measure_next_node')
        rows = []
        for node in range(len(self._states)):
            self.contraction.budget.check()
            rows.append(self.graph.call('legs_from', node=node)['rows'])
        return np.concatenate(rows).reshape(-1, 6)


def _longest_leg(contraction: Contraction) -> int:
    """Return the ticks that the last deadline leaves for one leg, if all others are quick."""
    stops = contraction.stops
    if any(stop.repeats for stop in stops):
        return contraction.problem.horizon
    least = np.where(contraction.follows, contraction.stop_ticks, UNLIMITED)[:, :-1].min(axis=0)
    return int(max(stop.hi for stop in stops) - least.sum() + least.max())
