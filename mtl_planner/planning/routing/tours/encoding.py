"""Write a problem as the tables that the compiled search reads: see mission.hpp and roads.hpp.

Nothing here looks at the shape of a clause. Each operator gets a *goal*, which is where its
operand can hold, and the search visits a goal only when a run finds it owed.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache, reduce
from typing import Any, NamedTuple

import numpy as np

from mtl_planner.logic import normal
from mtl_planner.logic.normal import (
    FALSE,
    FOREVER,
    TRUE,
    And,
    Node,
    Or,
    Release,
    Since,
    Temporal,
    Until,
)
from mtl_planner.logic.patterns import is_eventually
from mtl_planner.logic.tasks import done
from mtl_planner.planning.levels import Level
from mtl_planner.planning.problem import Problem
from mtl_planner.planning.reduction import classify
from mtl_planner.planning.tasks import NO_TASK

NONE = -1
_MAYBE, _YES = 1, 2
_EDGE_COLUMNS = 'first_edge', 'source', 'target', 'duration', 'cost'


@dataclass(frozen=True, eq=False)
class Pay(Node):
    """The alternative to a preference. Like a temporal operator, it is no set of states."""

    price: float

    @property
    def propositional(self) -> bool:  # type: ignore[override]
        return False


_SET, _KINDS = 0, {And: 1, Or: 2, Until: 3, Release: 4, Since: 5, Pay: 6}


class Goal(NamedTuple):
    place: int
    part: int = NONE
    level: int = NONE
    fully: bool = False
    once: bool = False


def as_one_formula(problem: Problem) -> Problem:
    """Make each preference a choice between keeping it and paying for it."""
    unit = problem.objective.tick_seconds or 1.0
    wishes = [normal.any_of([x.formula, Pay(x.weight / unit)]) for x in problem.preferences]
    formula = normal.all_of([problem.formula, *wishes])
    return replace(problem, formula=formula, preferences=())


class Encoding:
    """The tables of a problem that has no preferences, and whose labels tell all."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        formula = normal.rewrite(problem.formula, _without_exact_untils)
        self._parts = list(normal.subformulas(formula, whole_sets=True))[::-1]
        self._number = {part: i for i, part in enumerate(self._parts)}
        self._task, self._idle_price = _tasks_done(problem), _idle_prices(problem)
        self._gains = [_standing_gain(problem, level) for level in problem.levels]
        sets = [problem.states(part) for part in self._parts if part.propositional]
        sets += [self._idle_price < np.inf, *(gain > 0 for gain in self._gains)]
        sets += [self._task == task for task in range(self._task.max() + 1)]
        self.letter = classify(sets, problem.system.size)[0]
        self._model = np.unique(self.letter, return_index=True)[1]  # a state with each letter
        self._timed: set[Node] = set()
        for part in reversed(self._parts):
            if isinstance(part, Temporal | Pay) or not self._timed.isdisjoint(part.children):
                self._timed.add(part)
        self._places: dict[bytes, int] = {}
        self._goals: dict[Goal, int] = {}
        self._recurring: set[int] = set()
        self.tables = self._part_tables() | self._level_tables() | self._system_tables()
        self.tables['parking'] = self._goal((self._idle_price < np.inf)[self._model])
        self.tables['goals'] = [(*x, i in self._recurring) for x, i in self._goals.items()]
        self.in_place = np.array([np.frombuffer(place, bool) for place in self._places])
        self.tables['in_place'] = self.in_place

    def goals_along(self, states: np.ndarray) -> list[int]:
        """Return the goals of the places that some states enter, in their order."""
        letters, sizes = self.letter[states], np.bincount(self.letter)
        letters = letters[np.diff(letters, prepend=NONE) != 0]
        goals = [x for x in self._goals if 2 * sizes[self.in_place[x.place]].sum() <= sizes.sum()]
        goals = [x for x in goals if x.part == NONE or isinstance(self._parts[x.part], Until)]
        inside = self.in_place[[goal.place for goal in goals]][:, letters].T  # [letter, goal]
        inside[1:] &= ~inside[:-1]
        return [self._goals[goals[k]] for k in np.nonzero(inside)[1]]

    def _part_tables(self) -> dict[str, Any]:
        parts, rows = self._parts, []
        repeated: set[Node] = set()
        children = [() if x.propositional else x.children for x in parts]
        truth = np.full((len(self._model), len(parts)), _MAYBE, np.uint8)
        for i, part in enumerate(parts):
            goals = self._goals_of(part)
            if part in repeated:
                self._recurring.update(goals)
            if part in repeated or (isinstance(part, Release) and part.lo < part.hi):
                repeated.update(children[i])
            if part.propositional:
                truth[:, i] = _YES * self._problem.states(part)[self._model]
            kind = _SET if part.propositional else _KINDS[type(part)]
            window = (part.lo, part.hi, part.end) if isinstance(part, Temporal) else (0, 0, 0)
            positive = isinstance(part, Since) and part.positive
            rows.append((kind, *window, positive, part in self._timed, part.remembers, *goals))
        return {
            'parts': rows,
            'truth': truth,
            'letters': len(truth),
            'children': [self._number[child] for own in children for child in own],
            'first_child': np.cumsum([0, *map(len, children)]),
            'prices': [part.price if isinstance(part, Pay) else 0.0 for part in parts],
            'before': [isinstance(part, Since) and part.before for part in parts],
        }

    def _goals_of(self, part: Node) -> tuple[int, int]:
        """Return what to visit for a part, and for its left side."""
        if isinstance(part, Since) and part.positive:
            # A task is done at its event, and then lasts while the robot stays in its region.
            return self._goal(self._place(part.event)), self._goal(self._place(part.lasts))
        if not isinstance(part, Temporal):
            return NONE, NONE
        place, number = self._place(part.right), self._number[part]
        if isinstance(part, Until):
            in_passing = not part.lo and part.right not in self._timed
            return self._goal(place, NONE if in_passing else number), NONE
        is_keep_out = part.hi == FOREVER and (not part.lo or 2 * place.sum() > len(place))
        has_key = part.left is not FALSE and part.left not in self._timed
        return (
            NONE if is_keep_out else self._goal(place, number),
            self._goal(self._place(part.left)) if has_key else NONE,
        )

    def _place(self, node: Node) -> np.ndarray:
        """Return the letters at which a formula can hold: where its tasks are done, if it can."""

        @cache
        def where(node: Node, at_tasks: bool) -> np.ndarray:
            if node.propositional:
                return self._problem.states(node)[self._model]
            if isinstance(node, And | Or):
                merge = np.logical_and if isinstance(node, And) else np.logical_or
                return reduce(merge, (where(part, at_tasks) for part in node.parts))
            if isinstance(node, Release) and not node.lo:
                return where(node.right, at_tasks)
            if isinstance(node, Until):
                return where(node.left, False) | (where(node.right, at_tasks) & (not node.lo))
            if isinstance(node, Since) and node.positive and at_tasks:
                return where(node.event, at_tasks)
            return np.ones(len(self._model), bool)

        return where(node, True) if where(node, True).any() else where(node, False)

    def _goal(
        self, letters: np.ndarray, part: int = NONE, level: int = NONE, *, fully: bool = False
    ) -> int:
        """Return the number of a goal. A place that is everywhere needs no nodes of its own."""
        place = self._places.setdefault((letters & ~letters.all()).tobytes(), len(self._places))
        tasks, known = np.unique(self._task[self._model[letters]]), self._problem.tasks
        once = (
            len(tasks) == 1
            and tasks[0] != NO_TASK
            and not (known and known.tasks[tasks[0]].recurs)
        )
        return self._goals.setdefault(Goal(place, part, level, fully, once), len(self._goals))

    def _level_tables(self) -> dict[str, Any]:
        problem, task, rows = self._problem, self._task[self._model], []
        tables: list[Any] = []
        for number, (level, gain) in enumerate(zip(problem.levels, self._gains, strict=True)):
            step = level.on_arrival[self._model]
            raising, lowering = (
                [self._goal(task == each) for each in np.unique(task[sign * step > 0])]
                for sign in (1, -1)
            )
            if (chargers := gain[self._model] > 0).any():
                raising.append(self._goal(chargers, level=number))
                self._recurring |= {raising[-1], self._goal(chargers, level=number, fully=True)}
            changes = level.changes(problem)
            # The mean ticks of driving in which it changes by 1
            ticks_a_unit = problem.system.duration.sum() / (np.abs(changes).sum() or 1)
            rows.append((level.start, level.low, level.high, level.saturates, ticks_a_unit))
            tables += [changes, level.least_at_end, raising, lowering]
        return {
            'levels': rows,
            'level_tables': np.concatenate([[], *tables]),
            'first_in_table': np.cumsum([0, *map(len, tables)]),
        }

    def _system_tables(self) -> dict[str, Any]:
        problem, system = self._problem, self._problem.system
        by_the_hour = problem.endless and problem.cost_per == 'hour'
        rates = (system.cost / system.duration)[system.cost > 0]
        return {
            **{name: getattr(system, name) for name in _EDGE_COLUMNS},
            'cells': [] if system.cells is None else system.cells,
            'start': problem.start,
            'letter': self.letter,
            'at_rest': problem.at_rest,
            'parked': problem.places(np.arange(system.size)),
            'idle_price': self._idle_price,
            'task': self._task,
            'may_repeat': [task.recurs for task in problem.tasks.tasks] if problem.tasks else [],
            'horizon': problem.horizon,
            'by_time': problem.objective.is_time,
            'hour': problem.objective.hour * by_the_hour,
            'per_tick': rates.mean() if len(rates) and not problem.objective.is_time else 1.0,
        }


def _without_exact_untils(node: Temporal, left: Node, right: Node) -> Node:
    """A window of one tick leaves no moment to choose, so it only delays what it asks."""
    if node.lo == node.hi and (isinstance(node, Until) or left is FALSE):
        meanwhile = normal.always(left, 0, node.lo - 1) if isinstance(node, Until) else TRUE
        return normal.all_of([meanwhile, _delayed(right, node.lo)])
    return normal.temporal(type(node), left, right, node.lo, node.hi, node.end)


def _delayed(node: Node, ticks: int) -> Node:
    if isinstance(node, And | Or) and not node.propositional:
        return normal.mapped(node, lambda part: _delayed(part, ticks))
    return (normal.eventually if is_eventually(node) else normal.always)(node, ticks, ticks)


def _tasks_done(problem: Problem) -> np.ndarray:
    """Return the task that has just been done at each state, or NO_TASK."""
    tasks = np.full(problem.system.size, NO_TASK)
    for number, task in enumerate(problem.tasks.tasks if problem.tasks else ()):
        for x in (x for x in (done(task.name), done(task.name, False)) if x in problem.labels):
            tasks[problem.labels[x] == x.positive] = number
    return tasks


def _standing_gain(problem: Problem, level: Level) -> np.ndarray:
    return level.gain * (problem.system.wait_costs < np.inf)


def _idle_prices(problem: Problem) -> np.ndarray:
    """Return what each tick costs, from the end of a tour at a state until the horizon."""
    system = problem.system
    prices = np.where(problem.can_park, 0.0, system.wait_costs)
    if np.isinf(prices).all():  # the robot has to keep moving
        prices[:] = (system.cost / system.duration).min(initial=np.inf)
    return np.where(problem.can_end, prices, np.inf)
