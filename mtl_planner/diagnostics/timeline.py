"""When a plan enters and leaves each region, and how much time it has to spare."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from mtl_planner.diagnostics.polarity import awaits, signed_args
from mtl_planner.logic import intervals, runs
from mtl_planner.logic.lowering import end_patrols, lower
from mtl_planner.logic.motion import with_handovers
from mtl_planner.logic.normal import FOREVER, Literal, Node, literal, subformulas
from mtl_planner.logic.parser import parse
from mtl_planner.logic.runs import ALWAYS, Runs
from mtl_planner.logic.signals import Signals, recurring
from mtl_planner.logic.syntax import TIMED, Apply, Formula, Name, Op, walk
from mtl_planner.logic.tokens import own_words
from mtl_planner.world.protocol import World

Timeline = dict[str, list[dict[str, Any]]]

_SMALL_PART = 40  # in nodes. Handovers at a region's fringe take too long to find in larger ones
_MORE_LAPS = 3  # of an endless plan, in which to meet what its first lap asks for


def timeline(
    world: World,
    mission: str,
    path: Sequence[Any],
    *,
    times: Sequence[float] | None = None,
    signals: Signals | None = None,
    horizon: int | None = None,
    loop_start: int | None = None,
    lap_seconds: float | None = None,
) -> Timeline:
    """Return the `visits` and `deadlines` of a path that meets a mission, ready for JSON.

    `path` and the keywords are as in a `Result`; without `times`, each entry lasts a step. Each
    time is given in steps, and again in seconds under its key plus `_seconds`. An endless plan
    is listed to the end of its first lap.
    """
    tick_seconds = world.step_seconds / world.ticks_per_step
    states = world.states(path)
    ticks = np.arange(len(path)) * world.ticks_per_step
    if times is not None:
        ticks = np.rint(np.divide(times, tick_seconds)).astype(np.int64)
    listed_until = ALWAYS
    if loop_start is not None and lap_seconds:
        lap, laps = round(lap_seconds / tick_seconds), range(1, _MORE_LAPS + 1)
        listed_until = int(ticks[loop_start]) + lap - 1
        states = np.concatenate([states, *(states[loop_start:] for _ in laps)])
        ticks = np.concatenate([ticks, *(ticks[loop_start:] + n * lap for n in laps)])
    end = horizon * world.ticks_per_step if horizon else int(ticks[-1])
    trace, formula = _Trace(world, states, ticks), parse(mission)
    witness = _Witness(trace, formula, signals or {}, end, listed_until)
    named = {node.name for node in walk(formula) if isinstance(node, Name)}
    return {
        'visits': _visits(trace, named, listed_until),
        'deadlines': [{'clause': own_words(mission, n), **at} for n, at in witness.deadlines()],
    }


class _Trace:
    """A path as its stays: each state, and the ticks at which the robot arrives and sets off."""

    def __init__(self, world: World, states: np.ndarray, ticks: np.ndarray) -> None:
        first = np.flatnonzero(np.diff(states, prepend=-1))
        self.world, self.states = world, states[first]
        self.arrival = np.append(ticks[first], ALWAYS)
        self.departure = np.append(ticks[first[1:] - 1], ALWAYS)

    def stretches(self, true: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the first stay of each stretch that is `true`, and the one after its last."""
        edges = np.flatnonzero(np.diff(true, prepend=False, append=False))
        return edges[::2], edges[1::2]

    def runs(self, x: Literal) -> Runs:
        first, after = self.stretches(self.world.label(x)[self.states])
        return list(
            zip(self.arrival[first].tolist(), self.departure[after - 1].tolist(), strict=True)
        )

    def times(self, **ticks: int | None) -> dict[str, Any]:
        per_step, steps, seconds = self.world.ticks_per_step, {}, {}
        for key, tick in ticks.items():
            steps[key] = tick and (
                round(tick / per_step, 3) if tick % per_step else tick // per_step
            )
            seconds[f'{key}_seconds'] = tick and round(
                tick / per_step * self.world.step_seconds, 6
            )
        return {**steps, **seconds}


def _visits(trace: _Trace, named: set[str], until: int) -> list[dict[str, Any]]:
    """List each stay in a region: its first time inside, and the first outside again, or None."""
    world, stays = trace.world, []
    states, index = np.unique(trace.states, return_inverse=True)
    for name in world.regions:
        # Planning has labelled the regions that the mission names.
        inside = (
            world.label(literal(name))[states] if name in named else world.inside(name, states)
        )
        first, after = trace.stretches(inside[index])
        for enter, leave in trace.arrival[np.column_stack([first, after])].tolist():
            if enter <= until:
                times = trace.times(enter=enter, leave=None if leave == ALWAYS else leave)
                stays.append({'region': name, **times})
    return sorted(stays, key=lambda stay: stay['enter'])


class _Meeting(NamedTuple):
    """Demands that begin on a run of ticks, and when they are met."""

    begin: tuple[int, int]
    met: tuple[int, int]


Signed = tuple[Formula, bool]  # a part of a mission, and whether it is wanted true


class _Witness:
    """Follow a mission down its syntax tree, with the ticks at which each part is relied on."""

    def __init__(
        self, trace: _Trace, formula: Formula, signals: Signals, horizon: int, listed_until: int
    ) -> None:
        self.trace, self.formula, self.signals = trace, formula, signals
        self.horizon, self.listed_until = horizon, listed_until
        self.clock = trace.world.step_seconds, trace.world.ticks_per_step
        self.recurring = recurring(lower(formula, *self.clock), signals) if signals else set()
        self._truths: dict[Node, Runs] = {}
        self._timed: dict[tuple[int, bool], bool] = {}

    def deadlines(self) -> Iterator[tuple[Apply, dict[str, Any]]]:
        """List each deadline that the path relies on. One that recurs is given at its tightest."""
        relied: dict[tuple[int, bool], Runs] = {(id(self.formula), True): [(0, 0)]}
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
        due = begin + self.window(node, positive)[1]
        return self.trace.times(start=begin, met=met, due=due, slack=due - met)

    def meetings(self, node: Apply, positive: bool, now: Runs) -> list[_Meeting]:
        """Return the demands that are met, and when. A patrol's last windows are not."""
        lo, hi = self.window(node, positive)
        goal, found = self.truth(node.args[-1], positive), []
        for first, last in runs.intersection(now, runs.until([(0, ALWAYS)], goal, lo, hi)):
            for a, b in runs.clipped(goal, first + lo, runs.first_from(goal, last + lo)):
                if first + lo < a:  # these wait for the goal, and the others find it there
                    found.append(_Meeting((first, min(last, a - lo - 1)), (a, a)))
                if a - lo <= last:
                    found.append(_Meeting((a - lo, min(last, b - lo)), (a, b)))
                first = b - lo + 1
        return found

    def demands(self, node: Apply, positive: bool, now: Runs) -> list[tuple[Signed, Runs]]:
        """Return each operand of a node that awaits nothing, with the ticks that rely on it."""
        args = signed_args(node, positive)
        if node.op is Op.NEXT:
            return [(args[0], [(a + self.clock[1], b + self.clock[1]) for a, b in now])]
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
        for arg in sorted(args, key=lambda arg: self.has_deadline(*arg)):
            true = self.truth(*arg)
            chosen.append((arg, runs.intersection(now, true)))
            now = now if node.op is Op.IFF else runs.intersection(now, runs.complement(true))
        return chosen

    def window(self, node: Apply, positive: bool) -> tuple[int, int]:
        ends = intervals.window_of(node.interval, *self.clock)
        lo, hi = (intervals.awaited if awaits(node, positive) else intervals.held)(*ends)
        return min(lo, hi), min(hi, FOREVER)

    def truth(self, node: Formula, positive: bool) -> Runs:
        formula = lower(node if positive else Apply(Op.NOT, (node,)), *self.clock)
        if not formula.propositional:
            small = len(list(islice(subformulas(formula), _SMALL_PART))) < _SMALL_PART
            if small and self.trace.world.as_map():
                formula = with_handovers(formula)
            formula = end_patrols(formula, self.horizon)
        return runs.truth(formula, self.label, self._truths)

    def label(self, x: Literal) -> Runs:
        if not (signal := self.signals.get(x.name)):
            return self.trace.runs(x)
        again = x.name in self.recurring
        true = [(0, ALWAYS)] if signal.value and not again else []
        if signal.at is not None and not true:
            takes = signal.ticks(self.clock[0] / self.clock[1])
            true = runs.union((a + takes, b) for a, b in self.trace.runs(literal(signal.at)))
            true = true if again else [(first, ALWAYS) for first, _ in true[:1]]
        return true if x.positive else runs.complement(true)

    def has_deadline(self, node: Formula, positive: bool) -> bool:
        if isinstance(node, Name):
            return False
        if (id(node), positive) not in self._timed:
            own = awaits(node, positive) and node.interval.hi is not None
            within = any(self.has_deadline(*arg) for arg in signed_args(node, positive))
            self._timed[id(node), positive] = own or within
        return self._timed[id(node), positive]
