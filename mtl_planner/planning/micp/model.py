"""One sparse model that every encoding writes and every back end reads.

Variables are indices, in arrays of any shape. Constraints come in named blocks of rows, to
which terms are added:

    rows = model.constrain('one state at each step', steps, low=1, high=1)
    rows.add(b, row=np.arange(steps)[:, None])
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterable
from functools import reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_matrix

from mtl_planner import limits
from mtl_planner.planning.budget import Budget

# Constants that may stand wherever a variable's index does.
ZERO, ONE = -1, -2


class Term(NamedTuple):
    """Variables times a coefficient, element by element."""

    variables: np.ndarray
    coefficient: float = 1


class Program(NamedTuple):
    """Minimise cost x, where low <= matrix x <= high and 0 <= x <= upper."""

    cost: np.ndarray  # (variables,)
    upper: np.ndarray  # (variables,)
    integer: np.ndarray  # (variables,) bool
    matrix: csr_matrix  # (rows, variables)
    low: np.ndarray  # (rows,)
    high: np.ndarray  # (rows,)
    row_counts: dict[str, int]  # by the constraint's name
    presolved: bool  # so well that a solver would waste its time trying

    def relaxed(self) -> Program:
        return self._replace(integer=np.zeros_like(self.integer))


Decoder = Callable[[np.ndarray], np.ndarray]  # reads a value for each variable


class Encoding(NamedTuple):
    """A program, and how to read its solutions."""

    program: Program
    path: Decoder  # gives the state at each step
    occupancy: Decoder  # gives the flow through each state, summed over time


def require_room(variables: float = 0, entries: float = 0) -> None:
    """Refuse a model of this size. Call it before allocating."""
    advice = "Use the method 'auto', a shorter horizon or larger cells."
    limits.require(variables, limits.MODEL_VARIABLES, 'variables in the model', advice)
    limits.require(entries, limits.MODEL_COEFFICIENTS, 'coefficients in the model', advice)


class _Columns(NamedTuple):
    """A block of variables. Each array is (variables,)."""

    cost: np.ndarray
    upper: np.ndarray
    integer: np.ndarray


class _Entries(NamedTuple):
    """A block of the matrix. Each array is (entries,)."""

    row: np.ndarray
    variable: np.ndarray
    coefficient: np.ndarray


class Rows(NamedTuple):
    """A block of constraints, low <= sum of terms <= high, with a row for each of `shape`."""

    model: Model
    name: str
    shape: tuple[int, ...]
    low: float
    high: float
    first: int  # its first row in the model

    def add(
        self, variables: ArrayLike, coefficient: ArrayLike = 1, *, row: ArrayLike | None = None
    ) -> None:
        """Add coefficient * variables to the rows. The three arguments broadcast together.

        Args:
            variables: their indices, or ZERO or ONE.
            coefficient: a number, or one for each variable.
            row: the row of the block, counted from 0, that each goes to. By default the
                variables are laid over the block's shape.
        """
        if row is None:
            row = np.arange(math.prod(self.shape)).reshape(self.shape)
        self.model.fill(self.first + np.asarray(row), variables, coefficient)


class Model:
    """Collects whole arrays of variables and constraints, within the limits and the budget."""

    def __init__(self, budget: Budget) -> None:
        self.budget = budget
        self._width = self._height = self._filled = 0
        self._columns = [_Columns(cost=np.empty(0), upper=np.empty(0), integer=np.empty(0, bool))]
        self._blocks: list[Rows] = []
        self._entries: list[_Entries] = []
        self.fill(row=np.empty(0, int), variables=ZERO, coefficient=0.0)

    def variables(
        self, count: int, cost: ArrayLike = 0.0, *, upper: float = 1.0, integer: bool = False
    ) -> np.ndarray:
        """Add `count` variables from 0 to `upper`, each with its `cost`. Return their indices."""
        require_room(self._width + count)
        self._columns.append(
            _Columns(
                cost=np.full(count, cost, float),
                upper=np.full(count, float(upper)),
                integer=np.full(count, integer),
            )
        )
        self._width += count
        return np.arange(self._width - count, self._width)

    def variables_at(self, mask: np.ndarray, *, integer: bool = False) -> np.ndarray:
        """Return an array with a new variable where `mask` is set, and ZERO elsewhere."""
        indices = np.full(mask.shape, ZERO)
        indices[mask] = self.variables(int(mask.sum()), integer=integer)
        return indices

    def constrain(
        self,
        name: str,
        shape: int | tuple[int, ...] = (),
        *,
        low: float = -np.inf,
        high: float = np.inf,
    ) -> Rows:
        """Start a block of rows, each between `low` and `high`. With no `shape` it is one row."""
        shape = shape if isinstance(shape, tuple) else (shape,)
        rows = Rows(self, name=name, shape=shape, low=low, high=high, first=self._height)
        self._blocks.append(rows)
        self._height += math.prod(shape)
        return rows

    def equate(self, name: str, shape: int | tuple[int, ...] = (), *, to: float = 0) -> Rows:
        """Start a block of rows whose terms sum `to` a number."""
        return self.constrain(name, shape, low=to, high=to)

    def at_most(self, name: str, x: np.ndarray, terms: Iterable[Term]) -> None:
        """Add x <= the sum of the terms, element by element."""
        terms = list(terms)
        shapes = (np.shape(term.variables) for term in terms)
        rows = self.constrain(name, reduce(np.broadcast_shapes, shapes, np.shape(x)), low=0)
        rows.add(x, -1)
        for term in terms:
            rows.add(term.variables, term.coefficient)

    def fill(self, row: ArrayLike, variables: ArrayLike, coefficient: ArrayLike) -> None:
        """Add entries to the matrix. Encodings do so through `Rows.add`."""
        self.budget.check()
        self._filled += np.broadcast(row, variables, coefficient).size
        require_room(entries=self._filled)
        row, variables, coefficient = np.broadcast_arrays(row, variables, coefficient)
        self._entries.append(
            _Entries(row=row.ravel(), variable=variables.ravel(), coefficient=coefficient.ravel())
        )

    def program(self, *, presolved: bool = False) -> Program:
        """Fold the constants into the bounds, and drop the rows that then say nothing."""
        row, variable, coefficient = map(np.concatenate, zip(*self._entries, strict=True))
        cost, upper, integer = map(np.concatenate, zip(*self._columns, strict=True))
        heights = [math.prod(block.shape) for block in self._blocks]
        constant = np.bincount(row, coefficient * (variable == ONE), self._height)
        low = np.repeat([float(block.low) for block in self._blocks], heights) - constant
        high = np.repeat([float(block.high) for block in self._blocks], heights) - constant
        self.budget.check()
        real = variable >= 0
        shape = self._height, self._width
        matrix = csr_matrix((coefficient[real], (row[real], variable[real])), shape)
        matrix.eliminate_zeros()
        kept = (np.diff(matrix.indptr) > 0) | (low > 0) | (high < 0)
        row_counts: Counter[str] = Counter()
        for block, height in zip(self._blocks, heights, strict=True):
            row_counts[block.name] += int(kept[block.first : block.first + height].sum())
        return Program(
            cost=cost,
            upper=upper,
            integer=integer,
            matrix=matrix[kept],
            low=low[kept],
            high=high[kept],
            row_counts=dict(+row_counts),
            presolved=presolved,
        )
