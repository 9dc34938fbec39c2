"""The trace that the monitor has judged, kept for the timeline."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field

from mtl_planner.logic import trace
from mtl_planner.logic.normal import Literal, Reading
from mtl_planner.logic.runs import ALWAYS, Runs, union

MOST_RUNS = 5_000

# A name, and what is meant: its truth, its `done()`, or (BORDER) a touch that is no visit.
Key = tuple[str, Reading]


@dataclass(frozen=True)
class MeasuredTrace:
    """A `Trace`: the runs of ticks at which each name was true. Those of `true` are open.

    It is known from the tick `first` on.
    """

    runs: dict[Key, Runs] = field(default_factory=dict)
    true: frozenset[Key] = frozenset()
    first: int = 0

    def __call__(self, x: Literal) -> Runs:
        meant = Reading.DONE if x.reading is Reading.DONE else Reading.CELL
        true = self.runs.get((x.name, meant), [])
        if not x.positive and (overhung := self.runs.get((x.name, Reading.BORDER))):
            true = union([*true, *overhung])
        return trace.signed(true, x)

    def with_tick(
        self, tick: int, names: Iterable[str], done: Iterable[str], overhung: Iterable[str]
    ) -> MeasuredTrace:
        """Return the trace with one more tick. Past its limit, the older half is forgotten."""
        kinds = (names, Reading.CELL), (done, Reading.DONE), (overhung, Reading.BORDER)
        true = frozenset((name, meant) for some, meant in kinds for name in some)
        if true == self.true:
            return self
        runs = dict(self.runs)
        for key in true - self.true:
            runs[key] = [*runs.get(key, []), (tick, ALWAYS)]
        for key in self.true - true:
            runs[key] = [*runs[key][:-1], (runs[key][-1][0], tick - 1)]
        longer = MeasuredTrace(runs, true, self.first)
        too_long = sum(map(len, runs.values())) > MOST_RUNS
        return longer.since((self.first + tick) // 2) if too_long else longer

    def since(self, tick: int) -> MeasuredTrace:
        """Return the trace without what was over before a tick."""
        kept = {key: [run for run in runs if run[1] >= tick] for key, runs in self.runs.items()}
        runs = {key: each for key, each in kept.items() if each}
        return MeasuredTrace(runs, self.true, max(tick, self.first))
