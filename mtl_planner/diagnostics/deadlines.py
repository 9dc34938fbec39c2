"""Which deadlines of a mission a trace relies on, and when it meets each."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import datetime
from functools import cache
from itertools import islice, product
from typing import Any, NamedTuple

from mtl_planner.diagnostics.polarity import awaits, signed_args, signed_walk
from mtl_planner.logic import evaluate, intervals, runs
from mtl_planner.logic.ending import ended
from mtl_planner.logic.lateness import postponed
from mtl_planner.logic.lowering import lower
from mtl_planner.logic.motion import with_handovers
from mtl_planner.logic.normal import FOREVER, Node, subformulas
from mtl_planner.logic.parser import parse
from mtl_planner.logic.places import Label
from mtl_planner.logic.runs import ALWAYS, Runs
from mtl_planner.logic.signals import Signals
from mtl_planner.logic.syntax import TIMED, Apply, Formula, Name, Op, walk
from mtl_planner.logic.tasks import Scope, with_earlier_completions
from mtl_planner.logic.tokens import own_words
from mtl_planner.logic.trace import Trace, delayed

_SMALL_PART = 40  # in nodes. Handovers at a region's fringe take too long to find in larger ones


class Clock(NamedTuple):
    """With `whole_steps`, a time between two steps is given as the later one."""

    step_seconds: float
    ticks_per_step: int
    whole_steps: bool = False

    @property
    def tick(self) -> float:
        return self.step_seconds / self.ticks_per_step

    def times(self, **ticks: int | None) -> dict[str, Any]:
        """Return some ticks in steps, and again in seconds under each key plus `_seconds`."""
        steps = {key: tick and self._steps(tick) for key, tick in ticks.items()}
        seconds = {key: tick and round(tick * self.tick, 6) for key, tick in ticks.items()}
        return steps | {f'{key}_seconds': value for key, value in seconds.items()}

    def _steps(self, tick: int) -> float:
        if tick % self.ticks_per_step and not self.whole_steps:
            return round(tick / self.ticks_per_step, 3)
        return -(-tick // self.ticks_per_step)


class _Meeting(NamedTuple):
    """Demands that begin on a run of ticks, and when they are met."""

    begin: tuple[int, int]
    met: tuple[int, int]


Signed = tuple[Formula, bool]  # a part of a mission, and whether it is wanted true


def _scopes(mission: Formula) -> dict[tuple[int, bool], Scope]:
    """Return where each part of a mission stands, by its id and whether it is wanted true."""
    scopes = {(id(mission), True): Scope.OUTSIDE}
    for node, positive in signed_walk(mission):
        if isinstance(node, Apply):
            own = scopes[id(node), positive]
            inner = own.within(awaits=node.op is Op.NEXT or awaits(node, positive))
            for arg, sign in signed_args(node, positive):
                leads_in = arg is node.args[-1] and (node.op in TIMED or node.op is Op.NEXT)
                scopes[id(arg), sign] = inner if leads_in else own
    return scopes


class Deadlines:
    """Follows a mission down its syntax tree, with the ticks at which each part is relied on.

    Args:
        label, horizon: what stops its patrols: see `logic.ending`.
        begin: the tick of the trace at which the mission's clock starts. It may be before tick 0.
        listed_until: the last tick at which a demand may begin, to be listed.
        fringes: whether the trace has ticks at which the robot is neither in a region nor clear.
        start: the moment at which the mission's clock starts, for its times of day. None is now.
        late: whether a deadline that is not kept counts as met, late, when its goal next comes.
    """

    def __init__(
        self,
        mission: str,
        trace: Trace,
        clock: Clock,
        signals: Signals,
        *,
        label: Label,
        horizon: int,
        begin: int = 0,
        listed_until: int = ALWAYS,
        fringes: bool = False,
        start: datetime | None = None,
        late: bool = False,
    ) -> None:
        self._early = early = max(0, -begin)  # runs have no ticks before 0, so count from `begin`
        self.mission, self.formula = mission, parse(mission, start=start)
        self.trace = cache(delayed(trace, early) if early else trace)
        self.clock, self.signals, self.label, self.fringes = clock, signals, label, fringes
        self.begin, self.horizon, self.listed_until = begin + early, horizon + early, listed_until
        self._readings = (False, True) if late else (False,)  # on time, and then late
        self._truths: dict[Node, Runs] = {}
        self._timed: dict[tuple[int, bool], bool] = {}
        self._scopes = _scopes(self.formula)

    def met(self) -> list[dict[str, Any]]:
        """List each deadline that the trace relies on, a recurring one at its tightest."""
        return [{'clause': own_words(self.mission, node), **at} for node, at in self.deadlines()]

    def times(self, start: int, met: int, due: int) -> dict[str, Any]:
        start, met, due = (tick - self._early for tick in (start, met, due))
        times = self.clock.times(start=start, met=met, due=due, slack=due - met)
        return times | ({'slack': times['due'] - times['met']} if self.clock.whole_steps else {})

    def deadlines(self) -> Iterator[tuple[Apply, dict[str, Any]]]:
        relied = {(id(self.formula), True): [(self.begin, self.begin)]}
        # Reading order puts a node before its operands. Both of its signs are done together.
        for node in walk(self.formula):
            for positive in (True, False):
                now = runs.union(relied.pop((id(node), positive), ()))
                if isinstance(node, Name) or not now or not self.has_deadline(node, positive):
                    continue
                if awaits(node, positive):
                    meetings = self.meetings(node, positive, now)
                    if node.interval.hi and meetings:
                        yield node, self.tightest(node, positive, meetings)
                    *left, right = signed_args(node, positive)
                    waits = [(each.begin[0], each.met[1] - 1) for each in meetings]
                    demands = [
                        (right, [each.met for each in meetings]),
                        *((a, waits) for a in left),
                    ]
                else:
                    demands = self.demands(node, positive, now)
                for (arg, sign), ticks in demands:
                    relied.setdefault((id(arg), sign), []).extend(ticks)

    def tightest(self, node: Apply, positive: bool, meetings: list[_Meeting]) -> dict[str, Any]:
        longest = max(meetings, key=lambda each: each.met[0] - each.begin[0])
        begin, met = longest.begin[0], longest.met[0]
        return self.times(begin, met, due=begin + self.window(node, positive)[1])

    def meetings(self, node: Apply, positive: bool, now: Runs) -> list[_Meeting]:
        """Return the demands that are met, and when. A patrol's last windows are not."""
        (lo, hi), found = self.window(node, positive), []
        for late in self._readings:
            goal, reach = self.truth(node.args[-1], positive, late), ALWAYS if late else hi
            in_reach = runs.union((first - reach, last - lo) for first, last in goal)
            for first, last in runs.intersection(now, in_reach):
                for a, b in runs.clipped(goal, first + lo, runs.first_from(goal, last + lo)):
                    if first + lo < a:  # these wait for the goal, and the others find it there
                        found.append(_Meeting((first, min(last, a - lo - 1)), (a, a)))
                    if a - lo <= last:
                        found.append(_Meeting((a - lo, min(last, b - lo)), (a, b)))
                    first = b - lo + 1
            now = runs.intersection(now, runs.complement(in_reach))
        return found

    def demands(self, node: Apply, positive: bool, now: Runs) -> list[tuple[Signed, Runs]]:
        """Return each operand of a node that awaits nothing, with the ticks that rely on it."""
        args = signed_args(node, positive)
        if node.op is Op.NEXT:
            step = self.clock.ticks_per_step
            return [(args[0], [(a + step, b + step) for a, b in now])]
        if node.op in TIMED:
            lo, hi = self.window(node, positive)
            releases = self.truth(*args[0]) if len(args) == 2 else []
            held, ends = [], []
            for first, last in now:
                end = runs.first_from(releases, last)
                held.append((first + lo, min(last + hi, end, max(last + lo, self.listed_until))))
                ends += runs.clipped(releases, first, min(end, last + hi - 1))
            return [(args[-1], held), *((arg, ends) for arg in args[:-1])]
        if node.op is Op.NOT or (
            node.op in (Op.AND, Op.OR, Op.IMPLIES) and (node.op is Op.AND) == positive
        ):
            return [(arg, now) for arg in args]
        chosen = []  # of several ways to be met, one with no deadline leaves nothing owed
        args = sorted(args, key=lambda arg: self.has_deadline(*arg))
        for late, arg in product(self._readings, args):
            true = self.truth(*arg, late)
            chosen.append((arg, runs.intersection(now, true)))
            now = now if node.op is Op.IFF else runs.intersection(now, runs.complement(true))
        return chosen

    def window(self, node: Apply, positive: bool) -> tuple[int, int]:
        ends = intervals.window_of(node.interval, *self.clock[:2])
        lo, hi = (intervals.awaited if awaits(node, positive) else intervals.held)(*ends)
        return min(lo, hi), min(hi, FOREVER)

    def truth(self, node: Formula, positive: bool, late: bool = False) -> Runs:
        formula = lower(node if positive else Apply(Op.NOT, (node,)), *self.clock[:2])
        scope = self._scopes.get((id(node), positive), Scope.OUTSIDE)
        formula = with_earlier_completions(formula, self.signals, scope)
        if not formula.propositional:
            small = len(list(islice(subformulas(formula), _SMALL_PART))) < _SMALL_PART
            (formula,) = ended([formula], self.horizon, self.label, self.signals, outermost=False)
            if small and self.fringes:
                formula = with_handovers(formula, self.signals)
        if late:
            formula = postponed(formula, FOREVER)
        if formula not in self._truths:
            self._truths[formula] = evaluate.truth(formula, self.trace)
        return self._truths[formula]

    def has_deadline(self, node: Formula, positive: bool) -> bool:
        if isinstance(node, Name):
            return False
        if (id(node), positive) not in self._timed:
            own = awaits(node, positive) and node.interval.hi is not None
            within = any(self.has_deadline(*arg) for arg in signed_args(node, positive))
            self._timed[id(node), positive] = own or within
        return self._timed[id(node), positive]
