"""One sparse model that every encoding writes and every back end reads."""

from __future__ import annotations

from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_matrix

from mtl_planner import limits
from mtl_planner.planning.budget import Budget

# Constants that may stand wherever a variable's index does.
ZERO, ONE = -1, -2

# (row, variable, coefficient): arrays or numbers that broadcast together.
Term = tuple[Any, Any, Any]


class Program(NamedTuple):
    """Minimise cost x, where low <= matrix x <= high and 0 <= x <= upper."""

    cost: np.ndarray
    upper: np.ndarray
    integer: np.ndarray
    matrix: csr_matrix
    low: np.ndarray
    high: np.ndarray
    presolved: bool  # so well that a solver would waste its time trying

    def relaxed(self) -> Program:
        return self._replace(integer=np.zeros_like(self.integer))


def require_room(variables: float = 0, entries: float = 0) -> None:
    """Refuse a model of this size. Call it before allocating."""
    advice = "Use the method 'auto', a shorter horizon or larger cells."
    limits.require(variables, limits.MODEL_VARIABLES, 'variables in the model', advice)
    limits.require(entries, limits.MODEL_COEFFICIENTS, 'coefficients in the model', advice)


class Model:
    """Collects whole arrays of variables and constraints, within the limits and the budget."""

    def __init__(self, budget: Budget) -> None:
        self.budget = budget
        self._width = self._height = self._filled = 0
        self._columns = [np.empty((3, 0))]  # cost, upper, integer
        self._rows = [np.empty((2, 0))]  # low, high
        self._entries = [(np.empty(0, int), np.empty(0, int), np.empty(0))]

    def variables(
        self, count: int, cost: Any = 0.0, *, upper: float = 1.0, integer: bool = False
    ) -> np.ndarray:
        """Add variables, and return their indices."""
        require_room(self._width + count)
        self._columns.append(np.stack(np.broadcast_arrays(np.zeros(count) + cost, upper, integer)))
        self._width += count
        return np.arange(self._width - count, self._width)

    def variables_at(self, mask: np.ndarray, **options: Any) -> np.ndarray:
        """Return an array with a new variable where `mask` is set, and ZERO elsewhere."""
        indices = np.full(mask.shape, ZERO)
        indices[mask] = self.variables(int(mask.sum()), **options)
        return indices

    def constrain(
        self, count: int, *terms: Term, low: float = -np.inf, high: float = np.inf
    ) -> None:
        """Add `count` rows, numbered from 0 in the terms: low <= sum of terms <= high."""
        self.budget.check()
        for term in terms:
            self._filled += np.broadcast(*term).size
            require_room(entries=self._filled)
            row, variable, coefficient = (x.ravel() for x in np.broadcast_arrays(*term))
            self._entries.append((row + self._height, variable, coefficient))
        self._rows.append(np.repeat([[low], [high]], count, axis=1))
        self._height += count

    def equate(self, count: int, *terms: Term) -> None:
        """Add rows whose terms sum to zero."""
        self.constrain(count, *terms, low=0, high=0)

    def at_most(self, x: np.ndarray, *addends: tuple[Any, Any]) -> None:
        """Add x <= sum of variable * coefficient, element by element."""
        shape = reduce(np.broadcast_shapes, (np.shape(v) for v, _ in addends), np.shape(x))
        row = np.arange(np.prod(shape)).reshape(shape)
        self.constrain(row.size, (row, x, -1), *((row, *addend) for addend in addends), low=0)

    def program(self, *, presolved: bool = False) -> Program:
        """Fold the constants into the bounds, and drop the rows that then say nothing."""
        row, variable, coefficient = map(np.concatenate, zip(*self._entries, strict=True))
        constant = np.bincount(row, coefficient * (variable == ONE), self._height)
        low, high = np.hstack(self._rows) - constant
        real = variable >= 0
        shape = self._height, self._width
        matrix = csr_matrix((coefficient[real], (row[real], variable[real])), shape)
        matrix.eliminate_zeros()
        kept = (np.diff(matrix.indptr) > 0) | (low > 0) | (high < 0)
        cost, upper, integer = np.hstack(self._columns)
        return Program(cost, upper, integer > 0, matrix[kept], low[kept], high[kept], presolved)
