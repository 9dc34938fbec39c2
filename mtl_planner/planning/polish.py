"""Break ties the way a driver would: no idle waits and no zigzags, at no extra cost."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable

import numpy as np

from mtl_planner.logic.normal import subformulas
from mtl_planner.planning.budget import Budget
from mtl_planner.planning.problem import Problem
from mtl_planner.planning.reduction import classify
from mtl_planner.world.system import MOVES

_REACH = 6  # how many corners one straightening may cut
_SURELY_TRIED = 20  # tasks of a plan that it is tried without


def polish(
    problem: Problem, path: np.ndarray, budget: Budget, *, hurry: bool = False
) -> np.ndarray:
    """Tidy a valid path while the budget lasts. `hurry` also drops the waits that it can spare."""
    formulas = problem.formula, *(preference.formula for preference in problem.preferences)
    sets = {n for f in formulas for n in subformulas(f, whole_sets=True) if n.propositional}
    chargers = [level.gain > 0 for level in problem.levels]  # a wait there stays there
    kind, _ = classify([*map(problem.states, sets), *chargers], problem.system.size)
    cost = problem.cost(path)

    def as_good(other: np.ndarray) -> bool:
        return problem.accepts(other) and problem.cost(other) <= cost * (1 + 1e-12)

    if hurry:
        if problem.waits_anywhere and problem.system.unit_durations:
            gathered = _gather_waits(path, kind)
            path = gathered if as_good(gathered) else path
        path = shorten_waits(problem, path, as_good, budget)
    if problem.system.cells is not None:
        straight = _Straightener(problem, kind, path).run(budget)
        path = straight if as_good(straight) else path
    return path


def _gather_waits(path: np.ndarray, kind: np.ndarray) -> np.ndarray:
    """Move waits to the end of their stretch of one letter, which leaves the trace as it is."""
    stretches = []
    for stretch in np.split(path, np.flatnonzero(np.diff(kind[path])) + 1):
        moves = stretch[np.append(True, stretch[1:] != stretch[:-1])]
        stretches.append(np.pad(moves, (0, len(stretch) - len(moves)), 'edge'))
    return np.concatenate(stretches)


def shorten_waits(
    problem: Problem,
    path: np.ndarray,
    allowed: Callable[[np.ndarray], bool],
    budget: Budget,
) -> np.ndarray:
    """Shorten each wait by bisection, the last first, as far as the path stays `allowed`."""
    system, stays = problem.system, problem.system.stays(path)
    waits = stays.departure - stays.arrival

    def suffices(wait: int) -> bool:
        waits[i] = wait
        return allowed(system.path_along(stays.state, waits))

    for i in np.flatnonzero(waits)[::-1]:
        if budget.left:
            whole = waits[i]
            waits[i] = 0 if suffices(0) else bisect_left(range(whole), True, 1, key=suffices)
    # After a task, even the first tick at its place is a wait.
    route = stays.state
    after_task = (route[1:-1] == problem.places(route[:-2])) & (waits[1:-1] == 0)
    for i in np.flatnonzero(after_task)[::-1] + 1:
        if budget.left and allowed(system.path_along(np.delete(route, i), np.delete(waits, i))):
            route, waits = np.delete(route, i), np.delete(waits, i)
    return system.path_along(route, waits)


def without_idle_tasks(problem: Problem, path: np.ndarray, budget: Budget) -> np.ndarray:
    """Return a finite path with a wait in place of each task that it does not need.

    The first few are tried whatever the budget, as a robot would be asked for them next.
    """
    if not problem.tasks:
        return path
    tried = list(problem.work(path))
    cost = problem.cost(path) if tried else 0.0
    if any(level.on_arrival.any() for level in problem.levels):
        tried += tried[::-1]  # a load can be left behind only once its unloading is
    for number, work in enumerate(tried):
        if path[work.end] < problem.tasks.world.size:
            continue
        if number >= _SURELY_TRIED and not budget.left:
            break
        other = problem.tasks.without(path, work)
        if problem.accepts(other) and problem.cost(other) <= cost * (1 + 1e-12):
            path = other
    return path[: problem.finish(path) + 1] if problem.can_park[path[-1]] else path


class _Straightener:
    """Swaps stretches of a route for ones with the same trace, no more cost and fewer turns."""

    def __init__(self, problem: Problem, kind: np.ndarray, path: np.ndarray) -> None:
        system = self.system = problem.system
        assert system.cells is not None
        self.kind, self.cells = kind, system.cells
        stays = system.stays(path)
        self.route, self.waits = stays.state.copy(), stays.departure - stays.arrival
        self.size = np.array([column.max() + 1 for column in self.cells.T])
        self.index = np.full(self.size + 1, -1)  # the spare row and column are off the lattice
        self.real = problem.places(np.arange(system.size)) == np.arange(system.size)
        self.index[tuple(self.cells[self.real].T)] = np.flatnonzero(self.real)
        self.cutting = np.zeros(len(system.source), bool)
        for keys in (problem.crossings or {}).values():
            edges = system.edges_between(*np.divmod(keys, system.size))
            self.cutting[edges[edges >= 0]] = True

    def run(self, budget: Budget) -> np.ndarray:
        working = ~self.real[self.route]
        stands = (self.waits[1:-1] > 0) | working[1:-1] | working[2:]
        stops = np.append(np.flatnonzero(stands) + 1, len(self.route) - 1)
        start = 0
        while start < len(self.route) - 1 and budget.left:
            stop = min(stops[np.searchsorted(stops, start, 'right')], start + 1000)
            moves = np.diff(self.cells[self.route[start : stop + 1]], axis=0)
            corners = start + 1 + np.flatnonzero((moves[1:] != moves[:-1]).any(axis=1))
            ends = np.append(corners, stop)[:_REACH].tolist()
            if not any(self._swap(start, end) for end in ends[:0:-1]):
                start = ends[0]
        return self.system.path_along(self.route, self.waits)

    def _swap(self, start: int, end: int) -> bool:
        """Try one diagonal run and one straight run between two entries, in either order."""
        here, count = self.cells[self.route[start]], end - start
        gap = self.cells[self.route[end]] - here
        options = []
        if abs(gap).max() == count:
            moves = np.sign(gap) * (np.arange(count)[:, None] < abs(gap))
            options += [moves, moves[::-1]]
        if end == len(self.route) - 1:  # the path may end anywhere as good
            alike = self.kind[self._states(here + count * MOVES)] == self.kind[self.route[end]]
            options += [np.tile(move, (count, 1)) for move in MOVES[alike]]
        old = self.route[start : end + 1]
        for moves in options:
            new = np.concatenate([old[:1], self._states(here + moves.cumsum(axis=0))])
            if new.min() < 0 or (self.kind[new] != self.kind[old]).any():
                continue
            if self._turns(start, new) < self._turns(start, old) and self._as_good(new, old):
                self.route[start : end + 1] = new
                return True
        return False

    def _as_good(self, new: np.ndarray, old: np.ndarray) -> bool:
        """Tell whether a stretch is drivable, costs no more, and keeps the times at borders."""
        system = self.system
        taken, given_up = (system.edges_between(route[:-1], route[1:]) for route in (new, old))
        if taken.min() < 0 or self.cutting[taken].any():
            return False
        shift = np.cumsum(system.duration[taken] - system.duration[given_up])
        borders = np.flatnonzero(np.diff(self.kind[old]))
        same_times = not (shift[-1] or shift[borders].any() or np.append(0, shift)[borders].any())
        return same_times and system.cost[taken].sum() <= system.cost[given_up].sum() * (1 + 1e-12)

    def _states(self, cells: np.ndarray) -> np.ndarray:
        x, y = np.minimum(np.maximum(cells, -1), self.size).T
        return self.index[x, y]

    def _turns(self, start: int, stretch: np.ndarray) -> int:
        """Count the turns in a stretch, and where it joins the rest of the route."""
        end = start + len(stretch)
        joined = np.concatenate(
            [self.route[max(start - 1, 0) : start], stretch, self.route[end : end + 1]]
        )
        return int(np.diff(self.cells[joined], 2, axis=0).any(axis=1).sum())
