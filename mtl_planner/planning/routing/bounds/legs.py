"""The legs between stops that the dynamic program chooses from, rough or exact."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mtl_planner.native.library import Instance
from mtl_planner.planning.routing.bounds.contraction import WAYS, Contraction

NEVER = 500_000_000  # ticks, as in timing.hpp


@dataclass(frozen=True, eq=False)
class Legs:
    """A tour is at a *place*, which is some nodes of one stop. The last place is the start.

    A leg reaches its stop after `arrive` ticks, and can leave it after `leave` ticks. From one
    node to another it costs the greater of `cost` and `between`. If time is minimised, costs are
    the ticks from reaching one stop to reaching the next.
    """

    stop: np.ndarray  # [place]
    first_node: np.ndarray  # [place]
    fastest: np.ndarray  # [place, stop]: the fewest ticks
    origin: np.ndarray  # [leg]: a place, in ascending order
    to: np.ndarray  # [leg]: a place
    arrive: np.ndarray
    leave: np.ndarray
    cost: np.ndarray
    between: np.ndarray  # [node, node]


def rough_legs(contraction: Contraction) -> Legs:
    """A place is a whole stop. Costs are from node to node, but times are the least of any."""
    ticks, stop = contraction.stop_ticks[:, :-1], contraction.stop
    origin, to = np.nonzero(contraction.follows[:, :-1])
    least = contraction.stop_costs.copy()
    least[:, :-1][~contraction.follows[:, :-1]] = np.inf
    between = contraction.between_nodes(ticks=contraction.problem.objective.is_time)
    return Legs(
        stop=np.arange(len(ticks)),
        first_node=contraction.first_node,
        fastest=ticks,
        origin=origin,
        to=to,
        arrive=ticks[origin, to],
        leave=ticks[origin, to] + contraction.dwell[to],
        cost=least[origin, to],
        between=np.maximum(between, least[np.ix_(stop, stop)]),
    )


class ExactLegs:
    """A place is one state of a border, and every best trade of time against cost is a leg."""

    def __init__(self, contraction: Contraction) -> None:
        """Each node of the contraction must be a single state."""
        problem, stop, first = contraction.problem, contraction.stop, contraction.first_node
        self._states = np.concatenate([*contraction.node_states, [problem.start]])
        sealed = contraction.distances.graph['sealed'].copy()
        for j, each in enumerate(contraction.stops):
            if each.sealed and not each.patrolled:
                sealed[each.states] = j
        self._native = Instance(
            WAYS,
            'make_exact_legs',
            **contraction.distances.graph | {'sealed': sealed},
            state=self._states,
            first_node=first,
            dwell=contraction.dwell[:-1],
            most_ticks=_longest_leg(contraction),
        )
        self._ways: dict[tuple[int, int, int], list[int]] = {}
        rows = self._measure(contraction)
        rows = rows[
            contraction.follows[stop[rows[:, 0].astype(int)], stop[rows[:, 1].astype(int)]]
        ]
        origin, to, self._door, arrive, leave = rows[:, :5].T.astype(int)
        cost = (
            arrive + contraction.dwell[stop[origin]] if problem.objective.is_time else rows[:, 5]
        )
        between = np.full((len(stop),) * 2, np.inf)
        np.minimum.at(between, (origin, to), cost)
        fastest = np.minimum.reduceat(contraction.between_nodes(ticks=True), first, axis=1)[:, :-1]
        self.legs = Legs(
            stop, np.arange(len(stop)), fastest, origin, to, arrive, leave, cost, between
        )

    def route(self, leg: int) -> tuple[list[int], list[int]]:
        """Return the states along a leg: those after its origin up to its door, and the rest."""
        legs, door = self.legs, self._door[leg]
        return (
            self._way(legs.origin[leg], door, legs.arrive[leg]),
            self._way(door, legs.to[leg], legs.leave[leg] - legs.arrive[leg]),
        )

    def _way(self, origin: int, goal: int, ticks: int) -> list[int]:
        if (key := (origin, goal, ticks)) not in self._ways:
            ends = {'source': self._states[origin], 'goal': self._states[goal]}
            way = self._native.call('way', **ends, most_ticks=ticks)
            self._ways[key] = way['states'][1:].tolist()
        return self._ways[key]

    def _measure(self, contraction: Contraction) -> np.ndarray:
        for _ in self._states:
            contraction.budget.check()
            self._native.call('measure_next_node')
        rows = []
        for node in range(len(self._states)):
            contraction.budget.check()
            rows.append(self._native.call('legs_from', node=node)['rows'])
        return np.concatenate(rows).reshape(-1, 6)


def _longest_leg(contraction: Contraction) -> int:
    """Return the ticks that the last deadline leaves for one leg, if all others are quick."""
    stops = contraction.stops
    if any(stop.patrolled for stop in stops):
        return min(contraction.problem.horizon + max(stop.period for stop in stops), NEVER)
    least = np.where(contraction.follows, contraction.stop_ticks, NEVER)[:, :-1].min(axis=0)
    return int(max(stop.hi for stop in stops) - least.sum() + least.max())
