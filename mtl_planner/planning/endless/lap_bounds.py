"""Lower bounds on what an endless patrol costs, by the lap or by the hour."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mtl_planner.logic.normal import FOREVER
from mtl_planner.planning.budget import Budget
from mtl_planner.planning.landmarks import held_karp
from mtl_planner.planning.problem import Problem
from mtl_planner.planning.routing.bounds.contraction import Contraction, Distances
from mtl_planner.planning.routing.stops import Stop
from mtl_planner.planning.routing.tuning import TUNING


class CheapestLap(NamedTuple):
    bound: float
    order: list[int]  # of the stops; empty unless it is a lap through them all


def by_the_hour(problem: Problem, stops: Sequence[Stop], budget: Budget) -> float:
    """Return the least cost an hour of keeping the periods.

    Any stretch as long as the longest period holds a path through all the stops. And between two
    stops that are d and t apart, a round trip costs 2 d and lasts at most their periods less 2 t.
    """
    stops = [stop for stop in stops if stop.period < FOREVER - 1][: TUNING.lap_stops]
    if len(stops) < 2:
        return 0.0
    contraction = Contraction(Distances(problem, budget), stops, len(stops))
    cost, ticks = contraction.stop_costs[:-1, :-1], contraction.stop_ticks[:-1, :-1]
    period = np.array([stop.period - stop.dwell - stop.setup for stop in stops])
    round_trip = np.maximum(period + period[:, None] - ticks - ticks.T, 1)
    through_all = held_karp(cost, [0] * len(stops), budget)[-1].min()
    rate = max(((cost + cost.T) / round_trip).max(), through_all / max(s.period for s in stops))
    return float(rate * problem.objective.hour * (1 + 1e-12))


def cheapest_lap(problem: Problem, stops: Sequence[Stop], budget: Budget) -> CheapestLap:
    """Return the cheapest round trip from cell to cell, by Held and Karp's recurrence.

    D[S][c, b] is the least cost from node c of the first stop, through the stops S, to node b.
    """
    count, distances = min(len(stops), TUNING.lap_stops), Distances(problem, budget)
    while count > 1:
        contraction = Contraction(distances, stops[:count], TUNING.lap_nodes)
        nodes = [np.flatnonzero(contraction.stop == j) for j in range(count)]
        if 2 ** (count - 3) * len(nodes[0]) * len(contraction.stop) ** 2 < TUNING.lap_additions:
            break
        count -= 1
    if count < 2:
        return CheapestLap(0.0, [])
    cost = contraction.between_nodes(ticks=False)
    table = np.full((1 << count - 1, len(nodes[0]), len(cost)), np.inf)
    table[0][np.arange(len(nodes[0])), nodes[0]] = 0
    for done, reached in enumerate(table):
        budget.check()
        ends = np.flatnonzero(np.isfinite(reached).any(axis=0))
        for j in (j for j in range(1, count) if not done >> j - 1 & 1):
            onward = reached[:, ends, None] + cost[np.ix_(ends, nodes[j])]
            table[done | 1 << j - 1][:, nodes[j]] = onward.min(axis=1, initial=np.inf)
    closed = table[-1] + cost[:, nodes[0]].T
    first, node = np.unravel_index(closed.argmin(), closed.shape)
    bound, order, done = float(closed.min()), [], len(table) - 1
    while done and bound < np.inf:
        order.append(int(contraction.stop[node]))
        done ^= 1 << order[-1] - 1
        node = (table[done][first] + cost[:, node]).argmin()
    order = [0, *order[::-1]] if len(order) + 1 == len(stops) else []
    return CheapestLap(bound * (1 + 1e-12), order)
