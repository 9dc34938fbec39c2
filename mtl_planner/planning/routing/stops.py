"""Read the stops out of a mission.

The *necessary* stops are made by every path that meets the mission. All else is left out, so
their best tour is a lower bound. The *likely* stops are a guess at enough for a plan: one
alternative of each choice is taken, and every response is answered.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mtl_planner.logic import normal, patrols, patterns
from mtl_planner.logic.normal import (
    FOREVER,
    TRUE,
    Node,
    Or,
    Reading,
    Release,
    Since,
    Temporal,
    Until,
)
from mtl_planner.planning.landmarks import place, target, tasks_before
from mtl_planner.planning.problem import Problem

NONE = -1  # in place of a stop's or a preference's number
_MOST_STOPS = 500

Chooser = Callable[[Sequence[Node]], Node]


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
    answers: bool = False  # it is a response, so every tick of the parent's stay starts its clock
    barred: np.ndarray | None = None  # not to be entered from the parent, or the start, until it
    preference: int = NONE  # it is needed only for that preference
    shared: bool = False  # it overlaps another stop
    task: str = ''  # the task that is completed there, if that is done only once
    needs: frozenset[str] = frozenset()  # the tasks that are done by then
    precedes: frozenset[str] = frozenset()  # the tasks that are not

    @property
    def patrolled(self) -> bool:
        return self.period < FOREVER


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
    """Two stays in one place can run at once, so stops that overlap are taken as instants."""
    stops = _Reader(problem, None).read()
    return [replace(stop, dwell=0) if stop.shared else stop for stop in stops]


def likely_stops(problem: Problem, choose: Chooser) -> list[Stop]:
    return _Reader(problem, choose).read()


def bars(stops: Sequence[Stop]) -> list[tuple[int, int]]:
    """Return each (i, j) such that stop j cannot begin while stop i is awaited."""
    task_at = {stop.task: i for i, stop in enumerate(stops) if stop.task and stop.parent == NONE}
    ordered = [
        pair
        for j, stop in enumerate(stops)
        for pair in (
            *((task_at[task], j) for task in stop.needs if task in task_at),
            *((j, task_at[task]) for task in stop.precedes if task in task_at),
        )
    ]
    return [(i, j) for i, j in ordered if i != j] + [
        (i, j)
        for i, stop in enumerate(stops)
        if stop.barred is not None
        for j, other in enumerate(stops)
        if j != i and stop.barred[other.states].all() and not stop.states[other.states].any()
    ]


def _task_name(state: Since) -> str:
    return normal.literals(state.event)[0].name


def _as_patrols(rule: Temporal) -> list[Temporal]:
    response = patterns.response(rule)
    visits = patterns.certain(response.demand) if response else []
    return [
        op for visit in visits for op in patterns.certain(normal.always(visit, rule.lo, rule.hi))
    ]


class _Reader:
    def __init__(self, problem: Problem, choose: Chooser | None) -> None:
        self.problem, self.choose = problem, choose
        self.stops: list[Stop] = []
        self._work = 0  # subformulas may be shared, so reading them all could take for ever

    def read(self) -> list[Stop]:
        clauses = self._clauses(self.problem.formula)
        operators = [op for clause in clauses for op in patterns.certain(clause)]
        if self.choose:  # a ring of responses is driven as a patrol of its goals
            ring = patrols.rings(operators, self.problem.states)
            operators = [
                new
                for node in operators
                for new in (_as_patrols(node) if node in ring else [node])
            ]
        for node in operators[:]:
            for used in self._patrol(node, operators):
                operators = [other for other in operators if other is not used]
        for node in operators:
            self._visit(node, _Context())
        for number, preference in enumerate(self.problem.preferences):
            self._visits(preference.formula, _Context(preference=number))
        for clause in clauses:
            self._key(clause)
        if self.choose:
            self._do_each_task_once()
        self._answer([node for node in operators if patterns.response(node)])
        if not self.stops:
            return []
        crowded = np.flatnonzero(sum(stop.states.astype(np.int16) for stop in self.stops) > 1)
        return [replace(stop, shared=bool(stop.states[crowded].any())) for stop in self.stops]

    def _clauses(self, formula: Node) -> list[Node]:
        clauses = []
        for part in normal.conjuncts(formula):
            choice = isinstance(part, Or) and not part.propositional
            if self.choose and choice and self._work <= 10 * _MOST_STOPS:
                self._work += 1
                clauses += self._clauses(self.choose(part.children))
            else:
                clauses.append(part)
        return clauses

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
        if self.choose:
            self._visits(visit.right, _Context(hi=horizon, parent=len(self.stops) - 1))
        return [node, *owed]

    def _visits(self, formula: Node, context: _Context) -> None:
        self._work += 1
        clauses = self._clauses(formula)
        context = self._do_tasks(normal.all_of(clauses), context)
        for clause in clauses:
            for node in patterns.certain(clause):
                first = len(self.stops)
                self._visit(node, context)
                if self.choose and context.within > 0 and len(self.stops) > first:
                    # These count from one tick, which is ours to choose: that of the first stop.
                    held = node.hi if isinstance(node, Release) and node.hi < FOREVER else 0
                    context = replace(context, parent=first, gap=0, within=-held, answers=False)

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
                self.stops[at.parent] = replace(
                    parent,
                    needs=parent.needs | names,
                    precedes=parent.precedes | self._not_yet_done(formula),
                )
        return replace(at, needs=at.needs | names)

    def _do_each_task_once(self) -> None:
        """Where one stop is for `done(task)` and another for the task, the first serves both."""
        for task in [stop.task for stop in self.stops if stop.task]:
            i, own = next((i, stop) for i, stop in enumerate(self.stops) if stop.task == task)
            for j, stop in enumerate(self.stops):
                if not stop.task and stop.states.any() and own.states[stop.states].all():
                    self.stops[j] = replace(stop, hi=min(stop.hi, own.hi), task=task)
                    self._remove(i, heir=j)
                    break

    def _remove(self, gone: int, heir: int) -> None:
        """Delete a stop. Parents come first, so a child that precedes the heir is set free."""
        for i, stop in enumerate(self.stops):
            parent = heir if stop.parent == gone else stop.parent
            if parent < i:
                self.stops[i] = replace(stop, parent=parent - (parent > gone))
            else:
                self.stops[i] = replace(stop, parent=NONE, gap=0, within=FOREVER, answers=False)
        del self.stops[gone]

    def _not_yet_done(self, formula: Node) -> frozenset[str]:
        """Name the tasks that must come later. That only guides the search for a plan."""
        states = patterns.task_states(formula) if self.choose else []
        return frozenset(
            _task_name(x) for x in states if not x.positive and x.lasts is normal.FALSE
        )

    def _visit(self, node: Temporal, at: _Context) -> None:
        """Add the stops of one operator."""
        if len(self.stops) >= _MOST_STOPS or self._work > 10 * _MOST_STOPS:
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
        if states is None and self.choose and at.parent != NONE:
            states = self._way_out(node, self.stops[at.parent].states)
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
                precedes=self._not_yet_done(node.left),
            )
            if node.right.propositional and self._merge(stop):
                return
            self.stops.append(stop)
            at = replace(at, parent=len(self.stops) - 1, gap=0, within=0, answers=False)
        if not node.right.propositional:
            self._visits(node.right, at)
        if states is None and (later := self._not_yet_done(node.left)):
            for i, stop in enumerate(self.stops):
                if stop.task in map(_task_name, tasks_before(node.right)):
                    self.stops[i] = replace(stop, precedes=stop.precedes | later)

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
            lo, hi = (0, self.problem.horizon) if stop.patrolled else (stop.lo, stop.hi)
            for rule in rules:
                response = patterns.response(rule)
                if (
                    not response
                    or rule in before
                    or self.problem.states(response.excuse)[stop.states].any()
                ):
                    continue
                sure = rule.lo <= lo and hi <= rule.hi and not stop.patrolled
                if sure or (self.choose and rule.lo <= hi and lo <= rule.hi):
                    first = len(self.stops)
                    context = _Context(
                        lo, hi, parent=number, answers=True, preference=stop.preference
                    )
                    self._visits(response.demand, context)
                    applied.update(dict.fromkeys(range(first, len(self.stops)), before | {rule}))

    def _key(self, node: Node) -> None:
        """In `key R !room`, a stop in the room calls for a stop at the key."""
        if not (self.choose and isinstance(node, Release)) or patterns.is_always(node):
            return
        if node.left.propositional and node.right.propositional:
            barred, key = ~self.problem.states(node.right), self.problem.states(node.left)
            if key.any() and any(barred[stop.states].all() for stop in self.stops):
                self.stops.append(Stop(key, lo=0, hi=self.problem.horizon, barred=barred))

    def _target(self, node: Temporal) -> np.ndarray | None:
        redone = [
            x for x in patterns.task_states(node.right) if x.positive and x.lasts is not TRUE
        ]
        if redone and self.choose and isinstance(node, Until):
            return self.problem.states(redone[0].event)
        if not (self.choose or self.problem.instant_moves):
            # Such a literal can hold on the way to a cell, a little before the stop is made.
            readings = {literal.reading for literal in normal.literals(node.right)}
            if Reading.BORDER in readings:
                return None
        return target(self.problem, node)

    def _setup(self, goal: Node) -> int:
        """A recurring task is to be done anew on each return to its region."""
        tasks = self.problem.tasks
        if not (tasks and isinstance(goal, Since) and goal.positive) or self.choose:
            return 0
        return next(task.ticks for task in tasks.tasks if task.name == _task_name(goal))

    def _way_out(self, node: Temporal, parent: np.ndarray) -> np.ndarray | None:
        """Where nearly anywhere will do but the parent's place, take the states beside that."""
        wanted, system = place(self.problem, node.right), self.problem.system
        if wanted[parent].any() or not isinstance(node, Until):
            return None
        near = parent.copy()
        for _ in range(3):
            near[system.target[system.edges_from(np.flatnonzero(near))[1]]] = True
        return near & wanted if (near & wanted).any() else None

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
