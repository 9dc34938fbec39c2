"""Read out of a mission the stops that every plan must make.

All else is left out, so the best tour of these stops is a lower bound.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mtl_planner.logic import normal, patterns
from mtl_planner.logic.normal import (
    FOREVER,
    Literal,
    Node,
    Reading,
    Release,
    Since,
    Temporal,
    Until,
)
from mtl_planner.planning.landmarks import target, tasks_before
from mtl_planner.planning.problem import Problem

NONE = -1  # in place of a stop's or a preference's number
_MOST_READ = 500  # stops


@dataclass(frozen=True, eq=False)
class Stop:
    """Begin a stay of `dwell` further ticks in `states`, at some tick from `lo` to `hi`.

    A patrol's stop falls due again `period` ticks after each such tick, until one is `lo` or
    later. `hi` is then its first deadline.
    """

    states: np.ndarray  # a mask
    lo: int
    hi: int
    dwell: int = 0
    period: int = FOREVER
    setup: int = 0  # ticks from each arrival at a patrol's stop until being there counts
    parent: int = NONE  # it begins from `gap` to `within` ticks after that stop does
    gap: int = 0
    within: int = FOREVER
    answers: bool = False  # it is a response to its parent
    barred: np.ndarray | None = None  # not to be entered from the parent, or the start, until it
    preference: int = NONE  # it is needed only for that preference
    shared: bool = False  # it overlaps another stop
    task: str = ''  # the task that is completed there, if that is done only once
    needs: frozenset[str] = frozenset()  # the tasks that are done by then
    sealed: bool = False  # once it has been left, it may not be entered again
    charges: bool = False  # it is no demand, but where the battery may be filled

    @property
    def patrolled(self) -> bool:
        return self.period < FOREVER

    @property
    def needed(self) -> bool:
        return self.preference == NONE and not self.charges

    @property
    def repeats(self) -> bool:
        return self.patrolled or self.charges

    def overlapped(self) -> Stop:
        """Two stays in one place can run at once, so stops that overlap are taken as instants."""
        return replace(self, shared=True, dwell=0, sealed=False)


@dataclass(frozen=True)
class _Context:
    """When an operator is judged: from tick `lo` to `hi`, `gap` to `within` after `parent`."""

    lo: int = 0
    hi: int = 0
    parent: int = NONE
    gap: int = 0
    within: int = 0
    answers: bool = False
    preference: int = NONE
    needs: frozenset[str] = frozenset()


def necessary_stops(problem: Problem) -> list[Stop]:
    stops = _Reader(problem).read()
    if not stops:
        return []
    clauses = normal.conjuncts(problem.formula)
    sealed = {(~problem.states(x)).tobytes() for x in map(_never_twice, clauses) if x}
    if sealed:
        stops = [replace(stop, sealed=stop.states.tobytes() in sealed) for stop in stops]
    crowded = np.flatnonzero(sum(stop.states.astype(np.int16) for stop in stops) > 1)
    return [stop.overlapped() if stop.states[crowded].any() else stop for stop in stops]


def bars(stops: Sequence[Stop]) -> list[tuple[int, int]]:
    """Return each (i, j) such that stop j cannot begin while stop i is awaited."""
    task_at = {stop.task: i for i, stop in enumerate(stops) if stop.task and stop.parent == NONE}
    ordered = [(task_at.get(task, j), j) for j, stop in enumerate(stops) for task in stop.needs]
    return [(i, j) for i, j in ordered if i != j] + [
        (i, j)
        for i, stop in enumerate(stops)
        if stop.barred is not None
        for j, other in enumerate(stops)
        if j != i and stop.barred[other.states].all() and not stop.states[other.states].any()
    ]


def _never_twice(clause: Node) -> Literal | None:
    """Return the `!a` of `G (a -> (a W G !a))`, which bars a second stay in a."""
    response = patterns.response(clause)
    if not (response and isinstance(away := response.excuse, Literal)):
        return None
    there, gone = normal.literal(away.name, not away.positive), normal.always(away)
    stays = normal.temporal(Release, gone, normal.any_of([there, gone]), 0, FOREVER)
    return away if clause is normal.always(normal.any_of([away, stays])) else None


def _task_name(state: Since) -> str:
    return normal.literals(state.event)[0].name


class _Reader:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.stops: list[Stop] = []
        self._work = 0  # subformulas may be shared, so reading them all could take for ever

    def read(self) -> list[Stop]:
        operators = patterns.certain(self.problem.formula)
        for node in operators[:]:
            for used in self._patrol(node, operators):
                operators = [other for other in operators if other is not used]
        for node in operators:
            self._visit(node, _Context())
        for number, preference in enumerate(self.problem.preferences):
            self._visits(preference.formula, _Context(preference=number))
        self._answer([node for node in operators if patterns.response(node)])
        return self.stops

    def _patrol(self, node: Temporal, operators: list[Temporal]) -> list[Temporal]:
        """Read `G[lo,hi] F[0,p] a` as a stop. Return the operators that it stands for."""
        visit, horizon = patterns.patrol(node), self.problem.horizon
        if not visit or (states := self._target(visit)) is None:
            return []
        if visit.hi == FOREVER and not self.problem.endless:
            return []
        # In the middle of a patrol, the visit that is already owed is a clause of its own.
        owed = [p for p in operators if patterns.is_eventually(p) and p.right is visit.right]
        owed = [p for p in owed if p.lo == 0 and not node.lo]
        first = min(node.lo + part.hi for part in [visit, *owed])
        period = min(visit.hi + 1, FOREVER - 1)
        dwell = self._dwell(visit, states)
        self.stops.append(
            Stop(
                states,
                lo=min(node.hi, horizon),
                hi=first,
                dwell=dwell,
                period=period,
                setup=self._setup(visit.right),
            )
        )
        return [node, *owed]

    def _visits(self, formula: Node, context: _Context) -> None:
        self._work += 1
        context = self._do_tasks(formula, context)
        for node in patterns.certain(formula):
            self._visit(node, context)

    def _do_tasks(self, formula: Node, at: _Context) -> _Context:
        """Add a stop for each task that a formula needs, and return the context that follows."""
        names = frozenset(map(_task_name, tasks_before(formula)))
        for state in tasks_before(formula):
            hi, name = min(at.hi, self.problem.horizon), _task_name(state)
            known = (i for i, stop in enumerate(self.stops) if stop.task == name)
            if (i := next(known, NONE)) == NONE:
                states = self.problem.states(state.event)
                self.stops.append(Stop(states, lo=0, hi=hi, preference=at.preference, task=name))
            elif at.preference in (NONE, self.stops[i].preference):
                hi = min(hi, self.stops[i].hi) if at.preference == self.stops[i].preference else hi
                self.stops[i] = replace(self.stops[i], hi=hi, preference=at.preference)
        if at.parent != NONE and not at.within:  # the formula is judged at the parent's own tick
            parent = self.stops[at.parent]
            if not parent.patrolled and parent.preference == at.preference:
                self.stops[at.parent] = replace(parent, needs=parent.needs | names)
        return replace(at, needs=at.needs | names)

    def _visit(self, node: Temporal, at: _Context) -> None:
        """Add the stops of one operator."""
        if len(self.stops) >= _MOST_READ or self._work > 10 * _MOST_READ:
            return
        horizon, latest = self.problem.horizon, node.hi if isinstance(node, Until) else node.lo
        at_once = at.within == 0
        at = replace(
            at,
            lo=at.lo + node.lo,
            hi=at.hi + latest,
            gap=at.gap + node.lo,
            within=at.within + latest,
        )
        states = self._target(node)
        if states is not None:
            barred = (
                ~self.problem.states(node.left) if patterns.is_order(node) and at_once else None
            )
            linked = at.parent != NONE
            stop = Stop(
                states,
                lo=min(at.lo, horizon),
                hi=min(at.hi, horizon),
                dwell=self._dwell(node, states),
                parent=at.parent,
                gap=at.gap if linked else 0,
                within=at.within if linked and at.within < horizon else FOREVER,
                answers=at.answers,
                barred=barred,
                preference=at.preference,
                needs=at.needs,
            )
            if node.right.propositional and self._merge(stop):
                return
            self.stops.append(stop)
            at = replace(at, parent=len(self.stops) - 1, gap=0, within=0, answers=False)
        if not node.right.propositional:
            self._visits(node.right, at)

    def _merge(self, stop: Stop) -> bool:
        """Two demands for the next visit to a place, after the same stop, are met by one visit."""
        if stop.parent == NONE or stop.gap or stop.dwell:
            return False
        parents = {other.parent for other in self.stops}
        for i, other in enumerate(self.stops):
            alike = (other.parent, other.gap, other.dwell) == (stop.parent, 0, 0)
            alike &= other.needs == stop.needs and i not in parents and other.barred is None
            if alike and np.array_equal(other.states, stop.states):
                self.stops[i] = replace(
                    stop, hi=min(stop.hi, other.hi), within=min(stop.within, other.within)
                )
                return True
        return False

    def _answer(self, rules: list[Temporal]) -> None:
        """Add what each response asks for when a stop sets it off, and so on for those stops."""
        applied: dict[int, set[Temporal]] = {NONE: set()}
        for number, stop in enumerate(self.stops):  # which grows meanwhile
            before = applied.setdefault(number, applied.get(stop.parent, set()))
            lo, hi = stop.lo, stop.hi
            for rule in [] if stop.patrolled else rules:
                response = patterns.response(rule)
                if (
                    not response
                    or rule in before
                    or self.problem.states(response.excuse)[stop.states].any()
                ):
                    continue
                if rule.lo <= lo and hi <= rule.hi:
                    first = len(self.stops)
                    context = _Context(
                        lo, hi, parent=number, answers=True, preference=stop.preference
                    )
                    self._visits(response.demand, context)
                    applied.update(dict.fromkeys(range(first, len(self.stops)), before | {rule}))

    def _target(self, node: Temporal) -> np.ndarray | None:
        if not self.problem.instant_moves:
            # Such a literal can hold on the way to a cell, a little before the stop is made.
            readings = {literal.reading for literal in normal.literals(node.right)}
            if Reading.BORDER in readings:
                return None
        return target(self.problem, node)

    def _setup(self, goal: Node) -> int:
        """A recurring task is to be done anew on each return to its region."""
        tasks = self.problem.tasks
        if not (tasks and isinstance(goal, Since) and goal.positive):
            return 0
        return next(task.ticks for task in tasks.tasks if task.name == _task_name(goal))

    def _dwell(self, node: Temporal, states: np.ndarray) -> int:
        def stays(part: Node) -> bool:
            return patterns.is_stay(part) and np.array_equal(
                self.problem.states(part.right), states
            )

        if isinstance(node, Release):
            ticks = node.hi - node.lo if stays(node) else 0
        else:
            inner = [
                p for p in normal.conjuncts(node.right) if isinstance(p, Release) and p.lo == 0
            ]
            ticks = max((part.hi for part in inner if stays(part)), default=0)
        return min(ticks, self.problem.horizon + 1)
