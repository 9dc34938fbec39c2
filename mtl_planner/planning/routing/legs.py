"""The ways from the cell where one stay ends to the cell where the next one ends."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from mtl_planner.logic.normal import FOREVER
from mtl_planner.planning.routing.stops import Stop
from mtl_planner.planning.search.space import Space

_LANE_CELLS = 200_000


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
        assert space.flooder is not None
        self._space, self._stops, self._flooder = space, stops, space.flooder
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
        self._survey(
            [state for state in dict.fromkeys(states.tolist()) if state not in self._reach]
        )
        # Across a stop, the fewest steps and the least cost are taken to go together.
        walks = [
            np.array([np.min(self._options(state, own), axis=2) for state in own]) for own in cells
        ]
        blocks = []
        for state in states.tolist():
            steps, costs = self._options(state, states)
            for stop, (a, b), walk in zip(self._stops, pairwise(bases), walks, strict=True):
                to, door, *rest = _ways(
                    steps[a:b], costs[a:b], walk, stop.dwell, self._space.tolerance
                )
                blocks.append((a + to, a + door, *rest))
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
            walk = legs.leave[leg] - legs.arrive[leg]
            for node, steps in ((legs.door[leg], legs.arrive[leg]), (legs.to[leg], walk)):
                goal = np.arange(len(self._watched)) == legs.state[node]
                wave = self._flooder.flood([(route[-1], 0, 0.0)], goal, steps, through=True)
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

    def _survey(self, states: list[int]) -> None:
        """Run the waves of several states side by side, since one alone keeps numpy idle."""
        size = len(self._watched)
        lanes = max(1, min(len(states), _LANE_CELLS // size))
        flooder, watched = self._flooder.repeated(lanes), np.tile(self._watched, lanes)
        for start in range(0, len(states), lanes):
            batch = states[start : start + lanes]
            sources = [(lane * size + state, 0, 0.0) for lane, state in enumerate(batch)]
            wave = flooder.flood(sources, watched, self._space.problem.horizon, through=True)
            order = np.argsort(wave.state[wave.found], kind='stable')
            lanes_hit, found = np.divmod(wave.state[wave.found[order]], size)
            for lane, state in enumerate(batch):
                own = lanes_hit == lane
                self._reach[state] = found[own], wave.steps[order[own]], wave.cost[order[own]]
            self._space.meter.spend(24 * len(found))

    def _options(self, state: int, goals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the steps and costs of the best trades to each goal, padded to one width."""
        found, steps, costs = self._reach[state]
        first, end = np.searchsorted(found, goals), np.searchsorted(found, goals, 'right')
        index = first[:, None] + np.arange(max(1, (end - first).max()))
        index[index >= end[:, None]] = len(found)
        return np.append(steps, FOREVER)[index], np.append(costs, np.inf)[index]


def _ways(
    steps: np.ndarray, costs: np.ndarray, walks: np.ndarray, dwell: int, tolerance: float
) -> tuple[np.ndarray, ...]:
    """Join the ways to a stop's doors with the walks across it, and keep the best to each node.

    `walks[door]` holds the steps and the costs to each node. The result's columns are as in Legs.
    """
    door, option = np.nonzero(np.isfinite(costs))
    arrive, price = steps[door, option], costs[door, option]
    across, cost = walks[door, 0].astype(int), price[:, None] + walks[door, 1]
    # Going round the stop to a door is no use if going through it is as good.
    as_good = (arrive[:, None] + across[:, door] <= arrive) & (cost[:, door] <= price + tolerance)
    useful = np.flatnonzero(as_good.sum(axis=0) == 1)
    door, arrive, cost = door[useful], arrive[useful], cost[useful]
    leave = arrive[:, None] + np.maximum(across[useful], dwell)
    as_good = (arrive[:, None] <= arrive)[:, :, None] & (leave[:, None] <= leave)
    as_good &= cost[:, None] <= cost + tolerance
    earlier = (useful[:, None] < useful)[:, :, None]
    beaten = as_good & (earlier | ~as_good.transpose(1, 0, 2))
    way, to = np.nonzero(~beaten.any(axis=0) & np.isfinite(cost))
    return to, door[way], arrive[way], leave[way, to], cost[way, to]
