"""Break ties the way a driver would: no idle waits and no zigzags, at no extra cost."""

from __future__ import annotations

from bisect import bisect_left

import numpy as np

from mtl_planner.logic.normal import subformulas
from mtl_planner.planning.problem import Problem
from mtl_planner.world.system import MOVES

_REACH = 6  # how many corners one straightening may cut


def polish(problem: Problem, path: np.ndarray, *, hurry: bool = False) -> np.ndarray:
    """Tidy a valid path. `hurry` also drops the waits that the mission does not need."""
    sets = [n for n in subformulas(problem.formula, whole_sets=True) if n.propositional]
    letters = np.packbits([problem.states(node) for node in sets], axis=0).T
    if hurry:
        if problem.system.waits_freely.all():
            path = _gather_waits(path, letters)
        path = _shorten_waits(problem, path)
    if problem.system.cells is not None:
        path = _Straightener(problem, letters, path).run()
    return path


def _gather_waits(path: np.ndarray, letters: np.ndarray) -> np.ndarray:
    """Move waits to the end of their stretch of one letter, which leaves the trace as it is."""
    changes = np.flatnonzero((letters[path[1:]] != letters[path[:-1]]).any(axis=1)) + 1
    stretches = []
    for stretch in np.split(path, changes):
        moves = stretch[np.append(True, stretch[1:] != stretch[:-1])]
        stretches.append(np.pad(moves, (0, len(stretch) - len(moves)), 'edge'))
    return np.concatenate(stretches)


def _shorten_waits(problem: Problem, path: np.ndarray) -> np.ndarray:
    """Shorten each wait by bisection, the last first, as far as the evaluator allows."""
    starts = np.flatnonzero(np.append(True, path[1:] != path[:-1]))
    states, stays = path[starts], np.diff(starts, append=len(path))

    def suffices(stay: int) -> bool:
        stays[i] = stay
        return problem.accepts(np.repeat(states, stays))

    for i in np.flatnonzero(stays > 1)[::-1]:
        whole = stays[i]
        stays[i] = 1 if suffices(1) else bisect_left(range(whole), True, 1, key=suffices)
    return np.repeat(states, stays)


class _Straightener:
    """Swaps stretches of a path for ones with the same trace, no more cost and fewer turns."""

    def __init__(self, problem: Problem, letters: np.ndarray, path: np.ndarray) -> None:
        cells = problem.system.cells
        assert cells is not None
        self.problem, self.letters, self.cells = problem, letters, cells
        self.path = path.copy()
        self.edge = np.array([column.max() + 1 for column in cells.T])
        self.index = np.full(self.edge + 1, -1)  # the spare row and column are off the lattice
        self.index[tuple(cells.T)] = np.arange(len(cells))

    def run(self) -> np.ndarray:
        start = 0
        while start < len(self.path) - 1:
            moves = np.diff(self.cells[self.path[start:]], axis=0)
            corners = start + 1 + np.flatnonzero((moves[1:] != moves[:-1]).any(axis=1))
            ends = np.append(corners, len(self.path) - 1)[:_REACH].tolist()
            if not any(self._swap(start, end) for end in ends[:0:-1]):
                start = ends[0]
        return self.path

    def _swap(self, start: int, end: int) -> bool:
        """Try one diagonal run and one straight run between two steps, in either order."""
        here, steps = self.cells[self.path[start]], end - start
        gap = self.cells[self.path[end]] - here
        options = []
        if abs(gap).max() == steps:
            moves = np.sign(gap) * (np.arange(steps)[:, None] < abs(gap))
            options += [moves, moves[::-1]]
        if end == len(self.path) - 1:  # the path may end anywhere as good
            tips = self._states(here + steps * MOVES)
            alike = (self.letters[tips] == self.letters[self.path[end]]).all(axis=1)
            options += [np.tile(move, (steps, 1)) for move in MOVES[alike]]
        old = self.path[start : end + 1]
        for moves in options:
            new = np.concatenate([old[:1], self._states(here + moves.cumsum(axis=0))])
            if new.min() < 0 or (self.letters[new] != self.letters[old]).any():
                continue
            fewer = self._turns(start, new) < self._turns(start, old)
            if fewer and self.problem.cost(new) <= self.problem.cost(old) * (1 + 1e-12):
                self.path[start : end + 1] = new
                return True
        return False

    def _states(self, cells: np.ndarray) -> np.ndarray:
        x, y = np.minimum(np.maximum(cells, -1), self.edge).T
        return self.index[x, y]

    def _turns(self, start: int, stretch: np.ndarray) -> int:
        """Count the turns in a stretch, and where it joins the rest of the path."""
        end = start + len(stretch)
        joined = np.concatenate(
            [self.path[max(start - 1, 0) : start], stretch, self.path[end : end + 1]]
        )
        return int(np.diff(self.cells[joined], 2, axis=0).any(axis=1).sum())
