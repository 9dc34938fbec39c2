"""Set up the dynamic program of `best_first.cpp`, and run it a slice of time after another."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mtl_planner.native.library import Instance
from mtl_planner.planning.budget import Budget
from mtl_planner.planning.landmarks import held_karp
from mtl_planner.planning.routing.bounds.contraction import Contraction
from mtl_planner.planning.routing.bounds.legs import UNLIMITED, Legs
from mtl_planner.planning.routing.bounds.supplies import battery_arguments, load_arguments
from mtl_planner.planning.routing.stops import NONE, bars
from mtl_planner.planning.routing.tuning import TUNING


class Findings(NamedTuple):
    bound: float
    tour: list[int]  # the legs of the best tour so far, if any is below the ceiling
    solved: bool
    over: bool  # it is solved, or has no more room


class BestFirst:
    """The cheapest tour over some legs. If time is minimised, its costs are in ticks."""

    def __init__(self, legs: Legs, landmarks: int) -> None:
        contraction = legs.contraction
        stops, nodes = contraction.stops, len(contraction.stop)
        self._budget, self._stops = contraction.budget, stops
        between = np.pad(legs.between, (0, 1), constant_values=np.inf)  # the end is one more node
        between[:, -2] = np.inf
        between[:-2, -1] = np.where(contraction.follows[contraction.stop[:-1], -1], 0, np.inf)
        least_in, cheapest_in = np.full(len(stops), UNLIMITED), np.full(len(stops), np.inf)
        np.minimum.at(least_in, legs.stop[legs.to], legs.arrive.astype(int))
        np.minimum.at(cheapest_in, legs.stop[legs.to], legs.cost)
        self._mean_leg = float(np.nan_to_num(cheapest_in, posinf=0).mean())
        landmark, landmark_costs = _landmark_table(contraction, landmarks)
        self._native = Instance(
            'planning/routing/bounds/best_first.cpp',
            'make_search',
            **{
                name: [min(getattr(stop, name), UNLIMITED) for stop in stops]
                for name in ('lo', 'hi', 'dwell', 'period', 'within', 'parent')
            },
            **{name: getattr(legs, name) for name in ('stop', 'to', 'arrive', 'leave', 'cost')},
            **battery_arguments(legs),
            **load_arguments(contraction.problem, stops),
            between=between,
            first_node=[*contraction.first_node, nodes, nodes + 1],
            place_nodes=[*legs.first_node, nodes],
            first_leg=np.searchsorted(legs.origin, np.arange(len(legs.stop) + 1)),
            fastest=np.minimum(legs.fastest, UNLIMITED),
            least_in=least_in,
            precedes=contraction.precedes,
            bars=[(j, stops[i].parent, i) for i, j in bars(stops) if stops[i].parent != NONE],
            landmark=landmark,
            landmark_costs=landmark_costs,
            by_time=contraction.problem.objective.is_time,
            tolerance=10 * contraction.distances.graph['tolerance'],
            two_way=_is_two_way(contraction),
            first_prices=TUNING.first_prices,
        )

    def ascend(self, budget: Budget) -> Iterator[float]:
        """Set the prices of the tree bound, and yield the bound as it rises."""
        steps, mean_leg = math.ceil(TUNING.steps_a_stop * len(self._stops)), self._mean_leg
        sizes = np.geomspace(TUNING.first_step, TUNING.last_step, TUNING.step_sizes)
        for done, size in enumerate(sizes):
            seconds = budget.left / (len(sizes) - done)
            found = self._native.call('ascend', step=size * mean_leg, steps=steps, seconds=seconds)
            yield (bound := float(found['bound'][0]))
            mean_leg = max(mean_leg, bound / len(self._stops))

    def search(self, ceiling: float, most_bytes: float) -> Findings:
        """Search on for a slice of time, among the tours that cost less than the ceiling."""
        self._budget.check()
        seconds = min(self._budget.left, TUNING.slice_seconds)
        found = self._native.call(
            'search', ceiling=ceiling, seconds=seconds, most_bytes=most_bytes
        )
        return Findings(
            float(found['bound'][0]), found['tour'].tolist(), *map(bool, found['ended'])
        )


def _landmark_table(contraction: Contraction, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Return each stop's bit if it is a landmark, and the least cost of [landmarks, from stop].

    The landmarks are the stops that lie farthest apart, each with those that its order hangs on.
    """
    costs, stops = contraction.stop_costs[:, :-1], contraction.stops
    size = min(size, int(math.log2(TUNING.landmark_entries / len(stops))))
    chosen: list[int] = []
    while len(chosen) < min(size, len(stops)):
        gap = costs[[*chosen, -1]].min(axis=0)
        gap[chosen] = -1
        far = int(gap.argmax())
        family = [
            j for j, stop in enumerate(stops) if far == stop.parent or j == stops[far].parent
        ]
        chosen = list(dict.fromkeys([*chosen, far, *family]))[:size]
    bits = np.zeros(len(stops), int)
    bits[chosen] = 1 << np.arange(len(chosen))
    after = (bits @ contraction.precedes)[chosen].tolist()
    rows = chosen + [j for j in range(len(stops)) if not bits[j]]
    table = held_karp(costs[np.ix_(rows, chosen)], after, contraction.budget)
    return bits, table[:, np.argsort(rows)]


def _is_two_way(contraction: Contraction) -> bool:
    """Tell whether nearly every leg may be driven the other way round, at the same cost."""
    costs = np.where(contraction.follows, contraction.stop_costs, -1)[:-1, :-1]
    return bool(np.isclose(costs, costs.T).mean() >= 1 - 2 / len(costs))
