"""Find the smallest change to a mission's times that gives it a plan."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import lru_cache, partial
from math import ceil, floor

import numpy as np

from mtl_planner.diagnostics.oracle import FeasibilityOracle, least
from mtl_planner.diagnostics.polarity import awaits, signed_walk
from mtl_planner.errors import InputError
from mtl_planner.logic import intervals, normal, patterns
from mtl_planner.logic.syntax import (
    TIMED,
    Apply,
    Formula,
    Interval,
    Op,
    Time,
    TimeOfDay,
    clauses,
    is_preference,
)
from mtl_planner.logic.tokens import one_line, tokenize
from mtl_planner.logic.wall_clock import shown_at, written
from mtl_planner.planning.horizon import build_problem
from mtl_planner.planning.problem import Problem
from mtl_planner.scenario import Scenario, varied

_SECONDS_TO_TURN = 5  # a real robot does not leave as promptly as a plan does
_SHORTEST_DAY = 23 * 3600  # s; a time of day that is farther off might be read as a day earlier


@dataclass(frozen=True)
class Bound:
    """One end of a window, and the way in which moving it eases the mission."""

    span: tuple[int, int]  # the text that it replaces
    time: Time
    steps: int  # as the planner rounds it
    direction: int  # 1 for later, -1 for earlier
    room: int  # how far it may move
    round_up: bool  # how the planner rounds it
    template: str = '{}'

    def moved(self, by: int, step_seconds: float) -> str:
        """Write the moved time in the author's kind of unit, with as few digits as will do."""
        steps = self.steps + self.direction * min(by, self.room)
        if not self.time.unit:
            return self.template.format(max(0, steps - self.time.inward))
        exact = steps * Decimal(f'{step_seconds:.12g}') - Decimal(self.time.inward).scaleb(-12)
        if isinstance(self.time, TimeOfDay) and exact < _SHORTEST_DAY - 1:
            start = self.time.start
            moment = (ceil if self.direction > 0 else floor)(Decimal(start.timestamp()) + exact)
            shown = shown_at(max(moment, ceil(start.timestamp())), start)
            return self.template.format(f'@{written(shown.time())}')
        write, read = (floor, ceil) if self.round_up else (ceil, floor)
        values = (max(Decimal(write(exact.scaleb(n))).scaleb(-n), Decimal(0)) for n in range(30))
        times = [Time(value, 's', inward=self.time.inward) for value in values]
        fitting = (time for time in times if read(time.steps(step_seconds)) == steps)
        return self.template.format(next(fitting, times[0]))


Moves = Mapping[Bound, int]  # by how many steps


class Repair:
    """A mission is offered only once a plan for it has been found."""

    def __init__(
        self, scenario: Scenario, problem: Problem, oracle: FeasibilityOracle, room: int
    ) -> None:
        """No deadline is put off by more than `room` steps."""
        self.scenario, self.problem, self.oracle, self.room = scenario, problem, oracle, room
        self.clauses = [part for part in clauses(scenario.formula()) if not is_preference(part)]
        self._answers: dict[str, bool | None] = {}
        self._paths: dict[str, np.ndarray] = {}

    def later_deadlines(self, conflict: Sequence[Formula]) -> str | None:
        """Put off one deadline, or several where that takes fewer steps in all."""
        suspects, every = self._bounds(conflict)[0], self._bounds(self.clauses)[0]
        if not suspects:
            return None
        base = self._shortfalls()
        if base and self._works(base):
            return self._text(base)
        best = self._one(suspects, base)
        if len(every) > 1:
            total = sum(best.values())
            several = self._several(
                suspects if best else every, total - 1 if best else self.room, base
            )
            best = several if several and (not best or sum(several.values()) < total) else best
        return self._text(_added(base, best)) if best else None

    def other_windows(self, conflict: Sequence[Formula]) -> str | None:
        """Open a window sooner, or shorten a hold or a closure."""
        best = self._one(self._bounds(conflict)[1], {})
        return self._text(best) if best else None

    def time_to_leave(self, conflict: Sequence[Formula]) -> str | None:
        """Let each `G p` that is broken at the start begin once the robot can have met p."""
        bounds, unit = [], 's' if self.scenario.world.as_map() else ''
        for clause in conflict:
            if not (isinstance(clause, Apply) and clause.op is Op.ALWAYS):
                continue
            held, lo = self._lowered(clause.args[0]), clause.interval.lo
            if lo.value or not held.propositional or self._states(held)[self.problem.start]:
                continue
            bound = Bound(
                lo.span, replace(lo, unit=unit), 0, direction=1, room=self.room, round_up=False
            )
            if clause.interval == Interval() and lo.span == (0, 0):
                at = (
                    clause.span[0]
                    + tokenize(self.scenario.mission[slice(*clause.span)])[0].span[1]
                )
                bound = replace(bound, span=(at, at), template='[{},inf]')
            bounds += [bound] * (bound.span != (0, 0))
        by = self._least({}, bounds, self.room) if bounds else None
        spare = ceil(_SECONDS_TO_TURN / self.scenario.world.step_seconds) if unit else 0
        offers = [dict.fromkeys(bounds, by + more) for more in (spare, 0)] if by else []
        return next((self._text(moves) for moves in offers if self._works(moves)), None)

    def ending_by(self, steps: int) -> str | None:
        """Cut every window short, for a world in which no path lasts longer."""
        windows = [b for bounds in self._bounds(self.clauses) for b in bounds if b.steps > steps]
        moves = {replace(b, direction=-1, room=b.steps): b.steps - steps for b in windows}
        return self._text(moves) if moves and self._works(moves) else None

    def loosest(self) -> str:
        """Return the mission with every deadline as late as is ever tried. It is not planned."""
        return self._text(dict.fromkeys(self._bounds(self.clauses)[0], self.room))

    def _shortfalls(self) -> dict[Bound, int]:
        """Return the moves that distance alone demands, so that no trial is spent on less.

        A visit that is sure to be needed cannot be due before the robot can get there from the
        start, or from the visit that it is nested in. If it must move, it moves far enough for
        a robot that sets off from where that visit is met in time.
        """
        world, system = self.scenario.world, self.problem.without_keep_outs().system
        ticks_from = lru_cache(4)(lambda states: system.distances(np.array(states), steps=True))
        moves: dict[Bound, int] = {}
        start: tuple[int, ...] = (self.problem.start,)
        todo = [(clause, start, start) for clause in self.clauses]
        while todo and self.oracle.budget.left:
            node, origins, timely = todo.pop()
            if not (isinstance(node, Apply) and awaits(node, True)):
                continue
            targets = in_time = np.flatnonzero(self._states(self._place(node.args[-1])))
            if (hi := node.interval.hi) and len(targets) and 0 < len(origins) < system.size:
                due = hi.ticks(world.step_seconds, world.ticks_per_step)
                too_soon = due < ticks_from(origins)[targets].min()
                ticks = ticks_from(timely if too_soon else origins)[targets]
                if too_soon and ticks.min() < np.inf:
                    bound = next(b for b in self._bounds([node])[0] if b.span == hi.span)
                    steps = ceil(ticks.min() / world.ticks_per_step)
                    moves[bound] = max(steps - bound.steps, moves.get(bound, 0))
                    in_time = targets[ticks <= steps * world.ticks_per_step]
            todo += [(part, tuple(targets), tuple(in_time)) for part in clauses(node.args[-1])]
        return moves

    def _place(self, goal: Formula) -> normal.Node:
        """Return where the robot must be at the moment when it meets a goal."""
        parts = normal.conjuncts(self._lowered(goal))
        stays = [part.right for part in parts if patterns.is_stay(part) and not part.lo]
        return normal.all_of([*(part for part in parts if part.propositional), *stays])

    def _lowered(self, part: Formula) -> normal.Node:
        """Return a part of the mission over regions alone, as if each signal were as wanted."""
        signals = self.scenario.signals
        return normal.substitute(
            self.scenario.lowered(part), lambda x: normal.TRUE if x.name in signals else x
        )

    def _states(self, propositional: normal.Node) -> np.ndarray:
        world, start = self.scenario.world, self.scenario.start
        return Problem.on(world, start, propositional, 0).states(propositional)

    def _one(self, bounds: Sequence[Bound], base: Moves) -> dict[Bound, int]:
        """Return the bound that needs the least change, if moving one alone will do."""
        best: dict[Bound, int] = {}
        for bound in bounds:
            most = min([bound.room, *(by - 1 for by in best.values())])
            if by := self._least(base, [bound], most):
                best = {bound: by}
        return best

    def _several(self, bounds: Sequence[Bound], most: int, base: Moves) -> dict[Bound, int]:
        """Put them all off alike, then take back from each what it does not need."""
        if len(bounds) < 2 or not (by := self._least(base, bounds, most)):
            return {}
        moves = dict.fromkeys(bounds, by)
        for bound in bounds:
            others = _added(base, {**moves, bound: 0})
            needless = self._works(others)
            moves[bound] = 0 if needless else self._least(others, [bound], by, known=True) or by
        return moves

    def _least(
        self, base: Moves, free: Sequence[Bound], most: int, *, known: bool = False
    ) -> int | None:
        """Return the least move of the `free` bounds that works, up to `most`.

        Planning is slow and judging is quick, so each plan is asked how little it needs.
        """

        def moved(by: int) -> Moves:
            return _added(base, dict.fromkeys(free, by))

        if most < 1:
            return None
        works = self._works(moved(most))
        if not works:
            # More time can hurt where the robot cannot wait, or where it brings a rule due.
            ruled_out = works is False and self.problem.waits_anywhere and not self.scenario.rules
            return (
                None if ruled_out else least(lambda by: self._works(moved(by)), most, known=known)
            )
        # With no plan to ask, nothing says that the least move is near the one that works.
        fails, good, stride = 0, most, 1 if self._text(moved(most)) in self._paths else most
        while True:
            if (path := self._paths.get(self._text(moved(good)))) is not None:
                serves = partial(self._serves, path, moved)
                good = bisect_left(range(good), True, fails + 1, key=serves)
                self._paths[self._text(moved(good))] = path
            while good - fails > 1:
                trial = max(good - stride, (fails + good) // 2)
                if self._works(moved(trial)):
                    good, stride = trial, 4 * stride
                    break
                fails = trial
            else:
                return good

    def _serves(self, path: np.ndarray, moved: Callable[[int], Moves], by: int) -> bool:
        """Tell whether a plan for one trial is also a plan for another."""
        try:
            problem = build_problem(varied(self.scenario, mission=self._text(moved(by))))
        except InputError:
            return False
        return not problem.endless and path.max() < problem.system.size and problem.accepts(path)

    def _works(self, moves: Moves) -> bool | None:
        if (text := self._text(moves)) not in self._answers:
            changed = varied(self.scenario, mission=text)
            self._answers[text] = self.oracle.has_plan(changed)
            if self._answers[text] and self.oracle.path is not None:
                self._paths[text] = self.oracle.path
        return self._answers[text]

    def _text(self, moves: Moves) -> str:
        text = self.scenario.mission
        quoted = len(tokenize(text)) == 2
        start, end = self.scenario.formula().span if quoted else (0, len(text))
        text = text[:end]
        # Two bounds stand at one place if a named sub-formula is used both ways.
        placed = {bound.span: bound for bound in moves if moves[bound]}
        for (first, last), bound in sorted(placed.items(), reverse=True):
            moved = bound.moved(moves[bound], self.scenario.world.step_seconds)
            text = text[:first] + moved + text[last:]
        return one_line(text[start:])

    def _bounds(self, parts: Iterable[Formula]) -> tuple[list[Bound], list[Bound]]:
        """Return the deadlines, and the other ends of windows."""
        deadlines, others = [], []
        # Under `<->` a window pulls both ways; it is taken as written.
        signs = {id(n): (n, sign) for part in parts for n, sign in list(signed_walk(part))[::-1]}
        for node, positive in list(signs.values())[::-1]:
            if not isinstance(node, Apply) or node.op not in TIMED:
                continue
            lo, hi = node.interval.lo, node.interval.hi
            window = intervals.window_of(node.interval, self.scenario.world.step_seconds)
            inner, outer = intervals.awaited(*window), intervals.held(*window)
            if awaits(node, positive):
                others.append(
                    Bound(lo.span, lo, inner[0], direction=-1, room=inner[0], round_up=True)
                )
                if hi:
                    deadlines.append(
                        Bound(hi.span, hi, inner[1], direction=1, room=self.room, round_up=False)
                    )
                continue
            room = max(0, inner[1] - inner[0]) if hi else self.room
            if hi:
                others.append(Bound(hi.span, hi, outer[1], direction=-1, room=room, round_up=True))
            if window[0]:
                others.append(Bound(lo.span, lo, outer[0], direction=1, room=room, round_up=False))
        return list(dict.fromkeys(deadlines)), [b for b in dict.fromkeys(others) if b.room]


def _added(base: Moves, more: Moves) -> dict[Bound, int]:
    return {bound: base.get(bound, 0) + more.get(bound, 0) for bound in {**base, **more}}
