"""The formula's automaton, with waits taken as intervals.

A `Family` (demands, first, last) stands for the same demands at every `now` from first to
last: all the ways to time one route at once. A robot may wait wherever it is, so a route
never has to choose its waits until the end, and a long horizon costs nothing.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Hashable, Iterable

from mtl_planner.planning.problem import Problem
from mtl_planner.planning.search.demands import Demands
from mtl_planner.planning.search.duties import Duties
from mtl_planner.planning.search.meter import Meter

Family = tuple[Demands, int, int]

_RIVALS = 24  # comparing families is quadratic, and leaving a comparison out is safe


class Automaton:
    """Built lazily. Every result is remembered, since many states share each letter."""

    def __init__(self, problem: Problem, meter: Meter) -> None:
        self.duties = Duties(problem, meter)
        self._problem = problem
        self._meter = meter
        self._end = problem.horizon + 1  # `now` once the last step is taken
        self._stretched: dict[tuple[Demands, int, int], int] = {}
        self._coasts: dict[tuple[Demands, int, int], tuple[int, bool]] = {}
        self._steps: dict[tuple[Family, int], list[Family]] = {}
        self._waits: dict[tuple[Family, int], list[Family]] = {}
        self._chains: dict[tuple[Family, int], list[list[Family]]] = {}

    def begin(self, letter: int) -> list[Family]:
        return _reduce((d, 1, 1) for d in self.duties.begin(self._problem.formula, letter))

    def step(self, family: Family, letter: int) -> list[Family]:
        """Take one step on a letter."""
        key = family, letter & family[0].mask
        if key not in self._steps:
            self._meter.spend(400)
            forget = self.duties.forget
            found = _join(self._pieces(family, letter))
            self._steps[key] = _reduce((forget(d, first), first, last) for d, first, last in found)
        return self._steps[key]

    def walk(self, family: Family, letter: int, steps: int) -> list[Family]:
        """Take several steps on one letter."""
        demands, first, last = family
        stop, dies = self._coast(demands, letter, first)
        if steps and (dies or last + steps <= stop):
            first, last = first + steps, min(last + steps, stop)
            later = self.duties.count_down(demands, steps) if first <= last else None
            return [(self.duties.forget(later, first), first, last)] if later else []
        chain = self._chains.setdefault((family, letter & demands.mask), [[family]])
        while len(chain) <= steps and chain[-1]:
            chain.append(_reduce(g for f in chain[-1] for g in self.step(f, letter)))
        return chain[min(steps, len(chain) - 1)]

    def line(self, family: Family, letter: int) -> Hashable:
        """Return a key that two families share only if a walk turns one into the other."""
        demands, first, last = family
        stop, dies = self._coast(demands, letter, first)
        if not dies or last > stop:
            return family
        duties = frozenset(d if d.anchored else (d.op, d.hi + first) for d in demands.duties)
        return duties, stop, last - first if last < stop else None

    def stretch(self, family: Family, letter: int) -> Family:
        """Add the later times that waiting reaches with the demands unchanged."""
        demands, first, last = family
        key = demands, letter & demands.mask, last
        if key not in self._stretched:
            while last < self._end:
                stop = min(demands.events[bisect_right(demands.events, last)], self._end)
                if (demands, last + 1, stop) not in self._pieces(
                    (demands, last, stop - 1), letter
                ):
                    break
                last = stop
            self._stretched[key] = last
        return demands, first, self._stretched[key]

    def wait(self, family: Family, letter: int) -> list[Family]:
        """Return all that waiting on a letter for any time, or none, can lead to."""
        key = family, letter & family[0].mask
        if key not in self._waits:
            work = [self.stretch(family, letter)]
            same, alike = {family[0]: work[:]}, {frozenset(family[0].by_op): work[:]}
            for parent in work:
                for child in self.step(parent, letter):
                    # The first few families with these operators have the most time in hand.
                    like = alike.setdefault(frozenset(child[0].by_op), [])
                    new = uncovered(child, [parent, *like[:_RIVALS], *same.get(child[0], ())])
                    new = new and self.stretch(new, letter)
                    if new and new[1] == new[2]:
                        # A running deadline would count down one wait at a time. Pinned to
                        # the clock it does not change, and the waits become one interval.
                        pinned = self.duties.anchor(new[0], new[1])
                        new = uncovered((pinned, new[1], new[2]), same.get(pinned, ()))
                        new = new and self.stretch(new, letter)
                    if new:
                        for kept in (work, like, same.setdefault(new[0], [])):
                            kept.append(new)
            self._waits[key] = _join(work)
        return self._waits[key]

    def cross(self, families: Iterable[Family], here: int | None, there: int) -> list[Family]:
        """Wait on the letter `here`, unless it is None, and then step onto `there`."""
        if here is not None:
            families = [later for family in families for later in self.wait(family, here)]
        crossed = _reduce(after for family in families for after in self.step(family, there))
        if len(crossed) > _RIVALS and self._problem.system.cells is not None:
            # A long countdown leaves a family for each wait, but that wait can as well come next.
            later: dict[Demands, list[Family]] = {}
            for family in self.wait(crossed[0], there):
                later.setdefault(family[0], []).append(family)
            crossed[1:] = [f for f in crossed[1:] if uncovered(f, later.get(f[0], ()))]
        return crossed

    def finish(self, family: Family, letter: int, can_wait: bool) -> int | None:
        """Return the earliest `now` at which the path may stop on this letter, if any."""
        demands, first, last = family
        if not all(self.duties.stays(self.duties.ops[op].right, letter) for op in demands.owed):
            return None
        if not can_wait:
            first = self._end
        times = (now for now in (first, *demands.events) if first <= now <= last)
        return next((now for now in times if self.duties.rests(demands, letter, now)), None)

    def _coast(self, demands: Demands, letter: int, first: int) -> tuple[int, bool]:
        """Return the `now` up to which steps only count deadlines down, and if all fails there."""
        key = demands, letter & demands.mask, first
        if key not in self._coasts:
            plain = all(d.anchored or (d.until and d.lo == 0) for d in demands.duties)
            later = self.duties.count_down(demands, 1) if plain else None
            now, results = first, []
            while now < self._end:
                stop = min(demands.events[bisect_right(demands.events, now)], self._end)
                results = self._pieces((demands, now, stop - 1), letter)
                if results != [(later, now + 1, stop)]:
                    break
                now = stop
            self._coasts[key] = now, later is not None and (now == self._end or not results)
        return self._coasts[key]

    def _pieces(self, family: Family, letter: int) -> list[Family]:
        demands, first, last = family
        last = min(last, self._end - 1)
        pieces = []
        while first <= last:
            stop = min(demands.events[bisect_right(demands.events, first)], last + 1)
            for result in self.duties.step(demands, letter, first):
                pieces.append((self.duties.simplify(result, first + 1, stop), first + 1, stop))
            first = stop
        return pieces


def _join(families: list[Family]) -> list[Family]:
    """Unite families with the same demands whose times meet. The earliest comes first."""
    if len(families) < 2:
        return families
    joined: list[Family] = []
    newest: dict[Demands, int] = {}
    for demands, first, last in sorted(families, key=lambda family: family[1]):
        i = newest.get(demands)
        if i is not None and first <= joined[i][2] + 1:
            joined[i] = demands, joined[i][1], max(last, joined[i][2])
        else:
            newest[demands] = len(joined)
            joined.append((demands, first, last))
    return joined


def _reduce(families: Iterable[Family]) -> list[Family]:
    """Join families, and drop those that the others cover."""
    kept = _join(list(families))
    if 1 < len(kept) <= _RIVALS:
        for family in kept[::-1]:
            others = [other for other in kept if other is not family]
            if not uncovered(family, others):
                kept = others
    return kept


def uncovered(family: Family, rivals: Iterable[Family]) -> Family | None:
    """Trim from a family's ends the times at which some rival demands no more."""
    demands, first, last = family
    for other, since, until in rivals:
        if not (since <= first <= until or since <= last <= until):
            continue
        if other is demands or other.weaker(demands, max(first, since), min(last, until)):
            first, last = (until + 1, last) if since <= first else (first, since - 1)
            if first > last:
                return None
    return demands, first, last
