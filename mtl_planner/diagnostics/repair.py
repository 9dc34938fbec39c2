"""Find the smallest change to a mission's times that gives it a plan."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import count
from math import ceil, floor

from mtl_planner.diagnostics.oracle import FeasibilityOracle, least
from mtl_planner.diagnostics.polarity import awaits, signed_walk
from mtl_planner.diagnostics.wording import one_line
from mtl_planner.logic.syntax import TIMED, Apply, Formula, Time
from mtl_planner.planning.problem import build_problem
from mtl_planner.scenario import Scenario


@dataclass(frozen=True, eq=False)
class Bound:
    """One end of a window, and the way in which moving it eases the mission."""

    time: Time
    steps: int  # as the planner rounds it
    direction: int  # 1 for later, -1 for earlier
    room: int  # how far it may move
    round_up: bool  # how the planner rounds it

    def moved(self, by: int, step_seconds: float) -> str:
        """Write the moved time in the author's kind of unit, with as few digits as will do."""
        steps = self.steps + self.direction * min(by, self.room)
        if not self.time.unit:
            return str(steps)
        exact = steps * Decimal(f'{step_seconds:.12g}')
        write, read = (floor, ceil) if self.round_up else (ceil, floor)
        times = (Time(Decimal(write(exact.scaleb(n))).scaleb(-n), 's') for n in count())
        return next(str(time) for time in times if read(time.steps(step_seconds)) == steps)


class Repair:
    """A mission is offered only once a plan for it has been found."""

    def __init__(
        self, scenario: Scenario, formula: Formula, trials: FeasibilityOracle, room: int
    ) -> None:
        self.scenario, self.formula, self.trials = scenario, formula, trials
        self.room = room

    def later_deadlines(self, conflict: Sequence[Formula]) -> str | None:
        """Put off one deadline or several, whichever takes fewer steps in all."""
        suspects, every = self._bounds(conflict)[0], self._bounds([self.formula])[0]
        best = self._one(suspects)
        if suspects and len(every) > 1:
            total = sum(best.values())
            several = self._several(suspects if best else every, total - 1 if best else self.room)
            best = several if several and (not best or sum(several.values()) < total) else best
        return self._text(best) if best else None

    def other_windows(self, conflict: Sequence[Formula]) -> str | None:
        """Open a window sooner, or shorten a hold or a closure."""
        best = self._one(self._bounds(conflict)[1])
        return self._text(best) if best else None

    def ending_by(self, steps: int) -> str | None:
        """Cut every window short, for a world in which no path lasts longer."""
        windows = [b for bounds in self._bounds([self.formula]) for b in bounds if b.steps > steps]
        moves = {replace(b, direction=-1, room=b.steps): b.steps - steps for b in windows}
        return self._text(moves) if moves and self._works(moves) else None

    def loosest(self) -> str:
        """Return the mission with every deadline as late as is ever tried. It is not planned."""
        return self._text(dict.fromkeys(self._bounds([self.formula])[0], self.room))

    def _one(self, bounds: Sequence[Bound]) -> dict[Bound, int]:
        best: dict[Bound, int] = {}
        for bound in bounds:
            most = min([bound.room, *(by - 1 for by in best.values())])
            # After a first success, one trial rules most of the others out.
            if most and (not best or self._works({bound: most})):
                by = self._least({}, [bound], most, known=bool(best))
                best = {bound: by} if by else best
        return best

    def _several(self, bounds: Sequence[Bound], most: int) -> dict[Bound, int]:
        """Put them all off alike, then take back from each what it does not need."""
        if len(bounds) < 2 or not (by := self._least({}, bounds, most)):
            return {}
        moves = dict.fromkeys(bounds, by)
        for bound in bounds:
            needless = self._works({**moves, bound: 0})
            moves[bound] = 0 if needless else self._least(moves, [bound], by, known=True) or by
        return moves

    def _least(
        self, fixed: Mapping[Bound, int], free: Sequence[Bound], most: int, *, known: bool = False
    ) -> int | None:
        return least(lambda n: self._works({**fixed, **dict.fromkeys(free, n)}), most, known=known)

    def _works(self, moves: Mapping[Bound, int]) -> bool | None:
        return self.trials.feasible(
            lambda: build_problem(self.scenario.with_mission(self._text(moves)))
        )

    def _text(self, moves: Mapping[Bound, int]) -> str:
        start, end = self.formula.span
        text = self.scenario.mission[:end]
        for bound in sorted(moves, key=lambda bound: bound.time.span, reverse=True):
            if moves[bound]:
                moved = bound.moved(moves[bound], self.scenario.world.step_seconds)
                text = text[: bound.time.span[0]] + moved + text[bound.time.span[1] :]
        return one_line(text[start:])

    def _bounds(self, parts: Iterable[Formula]) -> tuple[list[Bound], list[Bound]]:
        """Return the deadlines, and the other ends of windows."""
        deadlines, others = [], []
        step = self.scenario.world.step_seconds
        # Under `<->` a window pulls both ways; it is taken as written.
        signs = {id(n): (n, sign) for part in parts for n, sign in list(signed_walk(part))[::-1]}
        for node, positive in list(signs.values())[::-1]:
            if not isinstance(node, Apply) or node.op not in TIMED:
                continue
            lo, hi = node.interval.lo, node.interval.hi
            first, last = lo.steps(step), hi.steps(step) if hi else None
            if awaits(node, positive):
                others.append(Bound(lo, ceil(first), -1, ceil(first), True))
                if hi and last is not None:
                    deadlines.append(Bound(hi, floor(last), 1, self.room, False))
            elif hi and last is not None:
                width = max(0, floor(last) - ceil(first))
                others.append(Bound(hi, ceil(last), -1, width, True))
                if first:
                    others.append(Bound(lo, floor(first), 1, width, False))
            elif first:
                others.append(Bound(lo, floor(first), 1, self.room, False))
        return deadlines, [bound for bound in others if bound.room]
