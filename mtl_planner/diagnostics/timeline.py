"""When a plan enters and leaves each region, and how much time it has to spare."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from datetime import datetime
from functools import partial
from typing import Any

import numpy as np

from mtl_planner.diagnostics.charging import Stand, charges
from mtl_planner.diagnostics.deadlines import Clock, Deadlines
from mtl_planner.logic import trace
from mtl_planner.logic.normal import Literal, literal
from mtl_planner.logic.runs import ALWAYS, Runs
from mtl_planner.logic.signals import Signals
from mtl_planner.logic.syntax import Name, walk
from mtl_planner.world.protocol import World
from mtl_planner.world.track import PoseLabels

Timeline = dict[str, list[dict[str, Any]]]

_MORE_LAPS = 3  # of an endless plan, in which to meet what its first lap asks for


def timeline(
    world: World,
    mission: str,
    path: Sequence[Any],
    *,
    times: Sequence[float] | None = None,
    headings: Sequence[float] = (),
    tasks: Sequence[Mapping[str, Any]] = (),
    charge: Sequence[float] = (),
    signals: Signals | None = None,
    horizon: int | None = None,
    loop_start: int | None = None,
    lap_seconds: float | None = None,
    rules: Sequence[str] = (),
    start: datetime | None = None,
) -> Timeline:
    """Return the `visits` and `deadlines` of a path that meets a mission, ready for JSON.

    `path` and the keywords are as in a `Result`; without `times`, each entry lasts a step. Each
    time is given in steps, and again in seconds under its key plus `_seconds`. An endless plan
    is listed to the end of its first lap. The deadlines of the `rules` follow the mission's, and
    times of day count from `start`. With a battery, it has `charges` too.
    """
    clock, signals = Clock(world.step_seconds, world.ticks_per_step), signals or {}
    labels, states = _labelled(world, path, headings)
    ticks = np.arange(len(path)) * world.ticks_per_step
    if times is not None:
        ticks = np.rint(np.divide(times, clock.tick)).astype(np.int64)
    completions = [(each['task'], round(each['end'] / clock.tick)) for each in tasks]
    listed_until = ALWAYS
    if loop_start is not None and lap_seconds:
        lap, laps = round(lap_seconds / clock.tick), range(1, _MORE_LAPS + 1)
        listed_until = int(ticks[loop_start]) + lap - 1
        in_lap = [(task, tick) for task, tick in completions if tick >= ticks[loop_start]]
        completions += [(task, tick + n * lap) for n in laps for task, tick in in_lap]
        states = np.concatenate([states, *(states[loop_start:] for _ in laps)])
        ticks = np.concatenate([ticks, *(ticks[loop_start:] + n * lap for n in laps)])
    completions += [
        (name, 0) for name, signal in signals.items() if signal.is_task and signal.value
    ]
    stays = _Stays(world, labels, states, ticks)
    deadlines_of = partial(
        Deadlines,
        trace=trace.planned(stays.runs, completions, signals),
        clock=clock,
        signals=signals,
        start=start,
        label=world.label,
        horizon=horizon * world.ticks_per_step if horizon else int(ticks[-1]),
        listed_until=listed_until,
        fringes=world.as_map() is not None,
    )
    texts = [deadlines_of(text) for text in (mission, *rules)]
    named = {node.name for each in texts for node in walk(each.formula) if isinstance(node, Name)}
    met = [deadline for each in texts for deadline in each.met()]
    found = {'visits': stays.visits(named, clock, listed_until), 'deadlines': met}
    if (battery := world.supplies.battery) and charge:
        found['charges'] = charges(stays.in_chargers(charge), battery, clock)
    return found


def _labelled(
    world: World, path: Sequence[Any], headings: Sequence[float]
) -> tuple[World | PoseLabels, np.ndarray]:
    """Return the state of each entry of a path, and what labels those states."""
    if not ((on_map := world.as_map()) and on_map.is_smooth):
        return world, world.states(path)
    poses = np.column_stack([path, headings])
    is_new = np.append(True, (poses[1:] != poses[:-1]).any(axis=1))
    return PoseLabels(on_map, poses[is_new], frozenset(on_map.regions)), is_new.cumsum() - 1


class _Stays:
    """A path as its stays: each state, and the ticks at which the robot arrives and sets off."""

    def __init__(
        self, world: World, labels: World | PoseLabels, states: np.ndarray, ticks: np.ndarray
    ) -> None:
        first = np.flatnonzero(np.diff(states, prepend=-1))
        self.world, self._labels, self.states = world, labels, states[first]
        self._entries, self._last_tick = first, int(ticks[-1])
        self.arrival = np.append(ticks[first], ALWAYS)
        self.departure = np.append(ticks[first[1:] - 1], ALWAYS)

    def runs(self, x: Literal) -> Runs:
        first, after = _stretches(self._labels.label(x)[self.states])
        firsts, lasts = self.arrival[first].tolist(), self.departure[after - 1].tolist()
        return list(zip(firsts, lasts, strict=True))

    def in_chargers(self, charge: Sequence[float]) -> list[Stand]:
        """List each stay in a charger that begins at an entry of the path, with its `charge`."""
        ends, stands = np.minimum(self.departure, self._last_tick), {}
        for name in self.world.chargers:
            inside = self._labels.label(literal(name))[self.states] & (self._entries < len(charge))
            for i in np.flatnonzero(inside).tolist():
                level = charge[self._entries[i]]
                stands[i] = Stand(name, int(self.arrival[i]), int(ends[i]), level)
        return [stands[i] for i in sorted(stands)]

    def visits(self, named: set[str], clock: Clock, until: int) -> list[dict[str, Any]]:
        """List each stay in a region: its first time inside, and the first outside, or None."""
        labels, visits = self._labels, []
        states, index = np.unique(self.states, return_inverse=True)
        for name in self.world.regions:
            # Planning has labelled the regions that the mission names.
            inside = (
                labels.label(literal(name))[states]
                if name in named
                else labels.inside(name, states)
            )
            for enter, leave in self.arrival[np.column_stack(_stretches(inside[index]))].tolist():
                if enter <= until:
                    times = clock.times(enter=enter, leave=None if leave == ALWAYS else leave)
                    visits.append({'region': name, **times})
        return sorted(visits, key=lambda visit: visit['enter'])


def _stretches(true: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the first stay of each stretch that is `true`, and the one after its last."""
    edges = np.flatnonzero(np.diff(true, prepend=False, append=False))
    return edges[::2], edges[1::2]
