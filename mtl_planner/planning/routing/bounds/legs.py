"""The legs between stops that the beam search chooses from, in four degrees of precision."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from mtl_planner.logic.normal import FOREVER
from mtl_planner.planning.routing.bounds.contraction import Contraction
from mtl_planner.world.shortest_paths import BellmanFord, Source

_STATES_AT_ONCE = 200_000  # in trees grown side by side, since one alone keeps numpy idle


@dataclass(frozen=True, eq=False)
class LegTable:
    """A tour is at a *node* of a stop, and has a cost for each *cell* of that node.

    The last node is the start. A leg reaches its stop after `arrive` ticks, and can leave from
    the node `to` after `leave` ticks.
    """

    stop: np.ndarray  # [node]
    first: np.ndarray  # the legs from node u to stop j start at first[u * stops + j]
    to: np.ndarray  # [leg]
    arrive: np.ndarray
    leave: np.ndarray
    cost: np.ndarray  # [leg, cell left, cell reached]; in ticks if time is minimised

    def least(self, values: np.ndarray, none: float) -> np.ndarray:
        """Return the least of a value by leg, as [node, stop]."""
        least = np.minimum.reduceat(np.append(values, none), self.first[:-1])
        return np.where(np.diff(self.first) > 0, least, none).reshape(len(self.stop), -1)


def between_stops(contraction: Contraction) -> LegTable:
    """Crossing a stop is free. It is the coarsest relaxation, and needs no more distances."""
    cost = contraction.stop_costs[:, :-1, None, None]
    return _one_leg_a_pair(contraction, contraction.stop_ticks, cost)


def between_borders(contraction: Contraction) -> LegTable:
    """Costs are exact, from cell to cell. Times are the least between two stops: a relaxation."""
    distances = contraction.between_nodes(ticks=contraction.problem.objective.is_time)
    counts = np.bincount(contraction.stop)
    cells = np.arange(counts.max())
    nodes = np.where(cells < counts[:, None], (counts.cumsum() - counts)[:, None] + cells, -1)
    padded = np.pad(distances, (0, 1), constant_values=np.inf)
    cost = padded[nodes[:, None, :, None], nodes[None, :-1, None, :]]
    return _one_leg_a_pair(contraction, contraction.stop_ticks, cost)


def _one_leg_a_pair(contraction: Contraction, ticks: np.ndarray, cost: np.ndarray) -> LegTable:
    count = len(contraction.stops)
    to = np.tile(np.arange(count), count + 1)
    arrive = np.minimum(ticks[:, :-1], FOREVER).ravel().astype(int)
    return LegTable(
        stop=np.arange(count + 1),
        first=np.arange(len(to) + 1),
        to=to,
        arrive=arrive,
        leave=arrive + np.array([stop.dwell for stop in contraction.stops])[to],
        cost=cost.reshape(len(to), *cost.shape[2:]),
    )


class ExactLegs:
    """Every state on a border is a node, and every best trade of time against cost is a leg.

    A leg enters its stop at one node, its `door`, and crosses to another. That counts as dwelling.
    """

    def __init__(self, contraction: Contraction) -> None:
        problem, stops, borders = contraction.problem, contraction.stops, contraction.borders
        self._problem, self._budget = problem, contraction.budget
        self._bellman_ford = BellmanFord(problem.system, self._budget.check)
        self._states = np.concatenate([*borders, [problem.start]])
        self._trades = self._measure(np.unique(self._states))
        tolerance = 1e-9 * float(problem.system.cost.max(initial=0))
        bases = np.cumsum([0, *map(len, borders)])
        # Across a stop, the fewest ticks and the least cost are taken to go together.
        walks = [np.array([np.min(self._options(s, own), axis=2) for s in own]) for own in borders]
        blocks = []
        for state in self._states.tolist():
            self._budget.check()
            ticks, costs = self._options(state, self._states)
            for stop, (a, b), walk in zip(stops, pairwise(bases), walks, strict=True):
                to, door, arrive, leave, cost = _ways(
                    ticks[a:b], costs[a:b], walk, stop.dwell, tolerance
                )
                blocks.append((a + to, a + door, arrive, leave, cost))
        to, self._door, arrive, leave, cost = map(np.concatenate, zip(*blocks, strict=True))
        self.table = LegTable(
            stop=np.repeat(np.arange(len(stops) + 1), [*map(len, borders), 1]),
            first=np.cumsum([0, *(len(block[0]) for block in blocks)]),
            to=to,
            arrive=arrive,
            leave=leave,
            cost=(1.0 * arrive if problem.objective.is_time else cost)[:, None, None],
        )

    def route(self, taken: list[int]) -> list[np.ndarray]:
        """Return the states along each of a sequence of legs, from where it sets off."""
        table, route, here = self.table, [], self._problem.start
        for left, leg in zip(range(len(taken) - 1, -1, -1), taken, strict=True):
            states, crossing = [here], table.leave[leg] - table.arrive[leg]
            parts = (self._door[leg], table.arrive[leg]), (table.to[leg], crossing)
            for node, ticks in parts if left else parts[:1]:  # the last stop need not be crossed
                goal = np.arange(self._problem.system.size) == self._states[node]
                tree = self._bellman_ford.grow([Source(states[-1])], goal, ticks, through=True)
                states += tree.trace(int(tree.cost.argmin()))[1]
            route.append(np.array(states))
            here = states[-1]
        return route

    def _measure(self, states: np.ndarray) -> dict[int, tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Return, from each of the states, the goal, ticks and cost of each trade, by goal."""
        size, trades = self._problem.system.size, {}
        watched = np.isin(np.arange(size), states)
        for batch in np.array_split(
            states, min(len(states), 1 + len(states) * size // _STATES_AT_ONCE)
        ):
            sources = [Source(state) for state in batch.tolist()]
            tree = self._bellman_ford.grow(
                sources, watched, self._problem.horizon, through=True, apart=True
            )
            order = np.argsort(tree.state[tree.found], kind='stable')
            copy, goal = np.divmod(tree.state[tree.found[order]], size)
            for k, source in enumerate(sources):
                own = order[copy == k]
                trades[source.state] = goal[copy == k], tree.ticks[own], tree.cost[own]
        return trades

    def _options(self, state: int, goals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the ticks and costs of the trades to each goal, as [goal, trade], padded."""
        found, ticks, costs = self._trades[state]
        first, end = np.searchsorted(found, goals), np.searchsorted(found, goals, 'right')
        index = first[:, None] + np.arange(max(1, (end - first).max()))
        index[index >= end[:, None]] = len(found)
        return np.append(ticks, FOREVER)[index], np.append(costs, np.inf)[index]


def _ways(
    ticks: np.ndarray, costs: np.ndarray, walks: np.ndarray, dwell: int, tolerance: float
) -> tuple[np.ndarray, ...]:
    """Join the ways to a stop's doors with the walks across it, and keep the best to each node.

    `ticks` and `costs` are [door, trade]. `walks` is [door, ticks or cost, node]. Returns each
    leg's node, door, arrive, leave and cost.
    """
    door, option = np.nonzero(np.isfinite(costs))
    arrive, price = ticks[door, option], costs[door, option]
    across, cost = walks[door, 0].astype(int), price[:, None] + walks[door, 1]  # [way, node]
    # Going round the stop to a door is no use if going through it is as good.
    as_good = (arrive[:, None] + across[:, door] <= arrive) & (cost[:, door] <= price + tolerance)
    useful = np.flatnonzero(~_beaten(as_good))
    door, arrive, cost = door[useful], arrive[useful], cost[useful]
    leave = arrive[:, None] + np.maximum(across[useful], dwell)
    as_good = (arrive[:, None] <= arrive)[:, :, None] & (leave[:, None] <= leave)
    as_good &= cost[:, None] <= cost + tolerance
    way, to = np.nonzero(~_beaten(as_good) & np.isfinite(cost))
    return to, door[way], arrive[way], leave[way, to], cost[way, to]


def _beaten(as_good: np.ndarray) -> np.ndarray:
    """Given [i, j, ...] for whether i is as good as j, tell which j can go. One equal stays."""
    earlier = np.tri(len(as_good), k=-1, dtype=bool).T.reshape(
        as_good.shape[:2] + (1,) * (as_good.ndim - 2)
    )
    return (as_good & (earlier | ~as_good.swapaxes(0, 1))).any(axis=0)
