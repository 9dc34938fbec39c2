"""When a plan enters and leaves each region, and how much time it has to spare."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from math import ceil, floor
from typing import Any

import numpy as np

from mtl_planner.diagnostics.polarity import awaits, signed_args
from mtl_planner.diagnostics.wording import own_words
from mtl_planner.logic.evaluate import first_true, signals
from mtl_planner.logic.lowering import lower
from mtl_planner.logic.normal import FOREVER, literal, literals
from mtl_planner.logic.parser import parse
from mtl_planner.logic.syntax import TIMED, Apply, Formula, Name, Op, walk
from mtl_planner.scenario import World

Timeline = dict[str, list[dict[str, Any]]]


def timeline(world: World, mission: str, path: Sequence[Any]) -> Timeline:
    """Return the `visits` and `deadlines` of a path that meets a mission, ready for JSON.

    Each time is given in steps, and again in seconds under its key plus `_seconds`.
    """
    states = world.states(path)
    return {
        'visits': visits(world, states),
        'deadlines': _Witness(world, mission, states).deadlines(),
    }


def visits(world: World, states: np.ndarray) -> list[dict[str, Any]]:
    """List each stay: its first step inside, and the first outside again, or None."""
    changes = np.flatnonzero(np.diff(states, prepend=-1))
    stays = []
    for name in world.regions:
        inside = world.inside(name, states[changes])
        edges = [*changes[np.diff(inside, prepend=False)].tolist(), None]
        for enter, leave in zip(edges[::2], edges[1::2], strict=False):
            stays.append({'region': name, **_times(world, enter=enter, leave=leave)})
    return sorted(stays, key=lambda stay: stay['enter'])


def _times(world: World, **steps: int | None) -> dict[str, Any]:
    real = {f'{k}_seconds': n and round(n * world.step_seconds, 6) for k, n in steps.items()}
    return {**steps, **real}


class _Witness:
    """Follow a mission down its syntax tree, with the steps at which each part is relied on."""

    def __init__(self, world: World, mission: str, states: np.ndarray) -> None:
        self.world, self.mission, self.states = world, mission, states
        self.last = len(states) - 1
        self._truths: dict[tuple[int, bool], np.ndarray] = {}
        self._timed: dict[tuple[int, bool], bool] = {}

    def deadlines(self) -> list[dict[str, Any]]:
        """List each deadline that the path relies on. One that recurs is given at its tightest."""
        formula = parse(self.mission)
        relied: dict[tuple[int, bool], list[np.ndarray]] = {(id(formula), True): [np.array([0])]}
        found = []
        # Reading order puts a node before its operands. Both of its signs are done together.
        for node in walk(formula):
            for positive in (True, False):
                times = relied.pop((id(node), positive), None)
                if isinstance(node, Name) or not times or not self.has_deadline(node, positive):
                    continue
                now = np.unique(np.concatenate(times))
                if awaits(node, positive) and node.interval.hi:
                    found += self.tightest(node, positive, now)
                for (arg, sign), steps in self.demands(node, positive, now):
                    if len(steps):
                        relied.setdefault((id(arg), sign), []).append(steps)
        return found

    def tightest(self, node: Apply, positive: bool, now: np.ndarray) -> list[dict[str, Any]]:
        now, met = self.meetings(node, positive, now)
        if not len(now):
            return []
        i = (met - now).argmax()
        begin, at = int(now[i]), int(met[i])
        due = begin + self.window(node, positive)[1]
        times = _times(self.world, start=begin, met=at, due=due, slack=due - at)
        return [{'clause': own_words(self.mission, node), **times}]

    def demands(
        self, node: Apply, positive: bool, now: np.ndarray
    ) -> list[tuple[tuple[Formula, bool], np.ndarray]]:
        """Return each signed operand with the steps at which the node relies on it."""
        args = signed_args(node, positive)
        if node.op is Op.NEXT:
            return [(args[0], now + 1)]
        if awaits(node, positive):
            now, met = self.meetings(node, positive, now)
            return [(args[-1], met), *((a, self.covered(now, met - 1)) for a in args[:-1])]
        if node.op in TIMED:
            lo, hi = self.window(node, positive)
            ends = [first_true(self.truth(*arg), now) for arg in args[:-1]]
            held = self.covered(now + lo, np.minimum.reduce([now + hi, *ends]))
            return [(args[-1], held), *((args[0], end[end < now + hi]) for end in ends)]
        if node.op is Op.NOT or (node.op is not Op.IFF and (node.op is Op.AND) == positive):
            return [(arg, now) for arg in args]
        chosen = []  # of several ways to be met, one with no deadline leaves nothing owed
        for arg in sorted(args, key=lambda arg: self.has_deadline(*arg)):
            true = self.truth(*arg)[np.minimum(now, self.last)]
            chosen.append((arg, now[true]))
            now = now if node.op is Op.IFF else now[~true]
        return chosen

    def meetings(
        self, node: Apply, positive: bool, now: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the steps whose demand is met, and when. A patrol's last windows are not."""
        lo, hi = self.window(node, positive)
        met = first_true(self.truth(node.args[-1], positive), now + lo)
        return now[met <= now + hi], met[met <= now + hi]

    def window(self, node: Apply, positive: bool) -> tuple[int, int]:
        step, interval = self.world.step_seconds, node.interval
        lo, hi = interval.lo.steps(step), interval.hi.steps(step) if interval.hi else FOREVER
        if awaits(node, positive):
            return min(ceil(lo), floor(hi)), floor(hi)
        return floor(lo), ceil(hi)

    def covered(self, first: np.ndarray, last: np.ndarray) -> np.ndarray:
        """Return the steps in any [first, last]. Past the path's end, one stands for them all."""
        first, last = first[first <= last], last[first <= last]
        size = self.last + 2
        opened = np.bincount(np.minimum(first, size - 1), minlength=size)
        closed = np.bincount(np.minimum(last + 1, size - 1), minlength=size)
        return np.append(np.flatnonzero(np.cumsum(opened - closed)), first[first > self.last][:1])

    def truth(self, node: Formula, positive: bool) -> np.ndarray:
        """Judge one operator at a time, with its operands as names, so that no work repeats."""
        if isinstance(node, Name):
            return self.world.label(literal(node.name, positive))[self.states]
        if (id(node), positive) not in self._truths:
            alone = replace(node, args=tuple(Name(str(i)) for i in range(len(node.args))))
            normal = lower(alone if positive else Apply(Op.NOT, (alone,)), self.world.step_seconds)
            operands = {
                x: self.truth(node.args[int(x.name)], x.positive) for x in literals(normal)
            }
            truths = signals(normal, operands.__getitem__, len(self.states))
            self._truths[id(node), positive] = truths[normal]
        return self._truths[id(node), positive]

    def has_deadline(self, node: Formula, positive: bool) -> bool:
        if isinstance(node, Name):
            return False
        if (id(node), positive) not in self._timed:
            own = awaits(node, positive) and node.interval.hi is not None
            within = any(self.has_deadline(*arg) for arg in signed_args(node, positive))
            self._timed[id(node), positive] = own or within
        return self._timed[id(node), positive]
