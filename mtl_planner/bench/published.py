"""Published tours, with or without windows, and the missions that say the same.

Stop 0 is the depot. A tour leaves it at time 0, serves every other stop once, and comes back.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mtl_planner.io.field import Field
from mtl_planner.scenario import Scenario, load_scenario

_MOST_STOPS = 200  # the edges between many more are past the limit on a scenario's size
_LONGEST_LEG = 10_000  # with windows, where each unit of time is a state


@dataclass(frozen=True, eq=False)
class PublishedTour:
    """`matrix[i, j]` is the cost from stop i to stop j. With `windows`, it is the time as well."""

    name: str
    optimum: float
    matrix: np.ndarray
    windows: list[tuple[int, int]] | None = None  # the first and last time to serve each stop

    @classmethod
    def read(cls, entry: Field) -> PublishedTour:
        kind = entry['kind'].choice(('tour', 'windows'))
        name, optimum = entry['name'].text(), entry['optimum'].positive()
        if kind == 'tour':
            return cls(name, optimum, _rounded_distances(entry['points']))
        matrix = _travel_times(entry['matrix'])
        return cls(name, optimum, matrix, _windows(entry['windows'], len(matrix)))

    def verified_cost(self, route: Sequence[int]) -> float | None:
        """Return a route's cost, or None if it is no valid tour. It leaves out the depot."""
        if sorted(route) != list(range(1, len(self.matrix))):
            return None
        stops, time = [*route, 0], 0
        legs = self.matrix[[0, *route], stops]
        if self.windows:
            for stop, leg in zip(stops, legs, strict=True):
                opens, closes = self.windows[stop]
                time = max(time + leg, opens)
                if time > closes:
                    return None
        return float(legs.sum())

    def scenario(self) -> Scenario:
        return load_scenario(self.document())

    def document(self) -> dict[str, Any]:
        """Return what a scenario file would hold. Region s3 is stop 3, and s0 is the depot."""
        count = len(self.matrix)
        if self.windows:
            start, edges = 'start', _chains(self.matrix)
            latest = max(late + self.matrix[i, 0] for i, (_, late) in enumerate(self.windows) if i)
            end, windows = min(self.windows[0][1], latest), self.windows
            once = [f'G (s{i} -> (s{i} W G !s{i}))' for i in _short_cuts(self.matrix)]
        else:  # with one step for each leg, there is none to spare for passing a stop twice
            start, end, windows, once = 'at0', count, [(0, count)] * count, []
            edges = [[f'at{i}', f'at{j}', int(x)] for (i, j), x in np.ndenumerate(self.matrix)]
        visits = [f'F[{lo},{min(hi, end)}] s{i}' for i, (lo, hi) in enumerate(windows) if i]
        return {
            'graph': {'edges': edges},
            'start': start,
            'regions': {f's{i}': {'states': [f'at{i}']} for i in range(count)},
            'mission': ' & '.join([*visits, f'G[{end},{end}] s0', *once]),
        }


def _chains(matrix: np.ndarray) -> list[list[Any]]:
    """Return edges on which a leg takes as many steps as it costs, and any state can wait.

    State `to3_5` is five steps from stop 3. All the legs to a stop share that countdown. The
    depot is left as `start` and reached as `at0`, so no tour can pass through it.
    """

    def state(stop: int, steps_left: int) -> str:
        return f'to{stop}_{steps_left}' if steps_left else f'at{stop}'

    origins = ['start', *(state(stop, 0) for stop in range(1, len(matrix)))]
    edges: list[list[Any]] = [['start', 'start', 0]]
    for goal, times in enumerate(matrix.T):
        edges += [[x, state(goal, t - 1), 1] for x, t in zip(origins, times, strict=True) if t]
        edges.append([state(goal, 0), state(goal, 0), 0])
        for left in range(1, times.max()):
            here = state(goal, left)
            edges += [[here, state(goal, left - 1), 1], [here, here, 0]]
    return edges


def _short_cuts(matrix: np.ndarray) -> list[int]:
    """Return the stops by way of which some leg is shorter, as rounded times allow.

    A path that passed one of these twice could beat the optimum. Passing any other gains nothing.
    """
    return [k for k in range(1, len(matrix)) if (matrix[:, k, None] + matrix[k] < matrix).any()]


def _stops(rows: Field) -> list[Field]:
    if not 2 <= len(items := rows.items()) <= _MOST_STOPS:
        raise rows.error(f'expected 2 to {_MOST_STOPS} stops, found {len(items)}')
    return items


def _rounded_distances(points: Field) -> np.ndarray:
    xy = np.array([[value.number() for value in point.items(2)] for point in _stops(points)])
    return np.floor(np.linalg.norm(xy[:, None] - xy, axis=2) + 0.5).astype(int)


def _travel_times(rows: Field) -> np.ndarray:
    stops = _stops(rows)
    matrix = np.array([[value.integer(0) for value in row.items(len(stops))] for row in stops])
    if ((matrix == 0) != np.eye(len(matrix))).any() or matrix.max() > _LONGEST_LEG:
        raise rows.error(f'expected zeros on the diagonal, and 1 to {_LONGEST_LEG} elsewhere')
    return matrix


def _windows(rows: Field, count: int) -> list[tuple[int, int]]:
    windows: list[tuple[int, int]] = []
    for row in rows.items(count):
        opens, closes = (value.integer(0) for value in row.items(2))
        if opens > min(closes, windows[0][1] if windows else 0):
            raise row.error("opens too late: the depot's opens at 0, and any other by its end")
        windows.append((opens, closes))
    return windows
