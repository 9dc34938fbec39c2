"""The ways from the cell where one stay ends to the cell where the next one ends."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from mtl_planner.logic.normal import FOREVER
from mtl_planner.planning.search.astar import Space
from mtl_planner.planning.search.wave import Wave
from mtl_planner.planning.tours.stops import Stop


@dataclass(frozen=True, eq=False)
class Legs:
    """Nodes are cells of stops, and the last is the start. Legs are sorted by node and stop.

    A leg reaches its stop's cell `door` after `arrive` steps, and can leave from the node `to`
    after `leave` steps: the walk across the stop counts towards the dwell.
    """

    state: np.ndarray  # by node
    stop: np.ndarray
    first: np.ndarray  # the legs from node u to stop j start at first[u * stops + j]
    cheapest: np.ndarray  # [node, stop]
    fastest: np.ndarray
    to: np.ndarray  # by leg
    door: np.ndarray
    arrive: np.ndarray
    leave: np.ndarray
    cost: np.ndarray


class Surveyor:
    """Measures legs with one wave from each node."""

    def __init__(self, space: Space, stops: list[Stop]) -> None:
        self._space, self._stops = space, stops
        self.cells = [self._ends(stop) for stop in stops]
        self._watched = np.zeros(space.problem.system.size, bool)
        self._watched[np.concatenate(self.cells)] = True
        self._reach: dict[int, tuple[np.ndarray, np.ndarray, np.ndarray]] = {}

    def legs(self, cells: list[np.ndarray]) -> Legs:
        """Return the best legs between these cells of each stop."""
        problem, count = self._space.problem, len(self._stops)
        states = np.concatenate([*cells, [problem.start]])
        sizes = [len(own) for own in cells]
        bases = np.cumsum([0, *sizes])
        reach = [self._options(state, states) for state in states.tolist()]
        # Across a stop, the fewest steps and the least cost are taken to go together.
        walks = [
            [np.array([reach[e][k][a:b].min(axis=1) for e in range(a, b)]) for k in (0, 1)]
            for a, b in pairwise(bases)
        ]
        blocks = []
        for steps, costs in reach:
            for stop, base, (walk_steps, walk_costs) in zip(
                self._stops, bases, walks, strict=False
            ):
                own = slice(base, base + len(walk_steps))
                door, option = np.nonzero(np.isfinite(costs[own]))
                arrive = steps[own][door, option]
                leave = arrive[:, None] + np.maximum(walk_steps[door], stop.dwell)
                cost = costs[own][door, option, None] + walk_costs[door]
                way, to = _pareto(arrive, leave, cost, self._space.tolerance)
                blocks.append(
                    (base + to, base + door[way], arrive[way], leave[way, to], cost[way, to])
                )
            self._space.meter.spend(40 * sum(len(block[0]) for block in blocks[-count:]))
        first = np.cumsum([0, *(len(block[0]) for block in blocks)])
        cheapest = np.array([block[4].min(initial=np.inf) for block in blocks]).reshape(-1, count)
        fastest = np.array([block[2].min(initial=FOREVER) for block in blocks]).reshape(-1, count)
        stop_of = np.repeat(np.arange(count + 1), [*sizes, 1])
        columns = map(np.concatenate, zip(*blocks, strict=True))
        return Legs(states, stop_of, first, cheapest, fastest, *columns)

    def route(self, legs: Legs, taken: list[int]) -> list[int]:
        """Return the states along a sequence of legs."""
        route = [self._space.problem.start]
        for leg in taken:
            for node, steps in (
                (legs.door[leg], legs.arrive[leg]),
                (legs.to[leg], legs.leave[leg] - legs.arrive[leg]),
            ):
                goal = np.arange(len(self._watched)) == legs.state[node]
                wave = self._flood(route[-1], goal, steps)
                route += wave.trace(int(wave.cost.argmin()))[1]
        return route

    def _ends(self, stop: Stop) -> np.ndarray:
        """Return the cells at which a stay can begin or end: the rim, if no stop overlaps."""
        system, start = self._space.problem.system, self._space.problem.start
        if stop.shared:
            return np.flatnonzero(stop.states)
        edges = np.flatnonzero(stop.states[system.source])
        rim = system.source[edges[~stop.states[system.target[edges]]]]
        return np.unique(np.append(rim, start) if stop.states[start] else rim)

    def _options(self, state: int, goals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the steps and costs of the best trades to each goal, padded to one width."""
        if state not in self._reach:
            wave = self._flood(state, self._watched, self._space.problem.horizon)
            order = np.argsort(wave.state[wave.found], kind='stable')
            self._reach[state] = wave.state[wave.found[order]], wave.steps[order], wave.cost[order]
        found, steps, costs = self._reach[state]
        first, end = np.searchsorted(found, goals), np.searchsorted(found, goals, 'right')
        index = first[:, None] + np.arange(max(1, (end - first).max()))
        index[index >= end[:, None]] = len(found)
        return np.append(steps, FOREVER)[index], np.append(costs, np.inf)[index]

    def _flood(self, state: int, watched: np.ndarray, steps: int) -> Wave:
        flooder, meter = self._space.flooder, self._space.meter
        assert flooder is not None
        kept = meter.bytes
        wave = flooder.flood([(state, 0, 0.0)], watched, steps, through=True)
        meter.bytes = kept  # the wave is about to be dropped
        return wave


def _pareto(
    arrive: np.ndarray, leave: np.ndarray, cost: np.ndarray, tolerance: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the (way, node) pairs that no other way to the same node equals or beats."""
    as_good = (arrive[:, None] <= arrive)[:, :, None] & (leave[:, None] <= leave)
    as_good &= cost[:, None] <= cost + tolerance
    earlier = np.tri(len(arrive), k=-1, dtype=bool).T[:, :, None]
    beaten = as_good & (earlier | ~as_good.transpose(1, 0, 2))
    return np.nonzero(~beaten.any(axis=0) & np.isfinite(cost))
