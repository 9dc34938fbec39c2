"""Time a route: add the waits that make it meet the mission, and finish as early as it can."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import groupby, pairwise

import numpy as np

from mtl_planner.logic.evaluate import signals, within
from mtl_planner.planning.problem import Problem
from mtl_planner.planning.search.automaton import Automaton, Family


def schedule(problem: Problem, automaton: Automaton, route: Sequence[int]) -> np.ndarray | None:
    """Return the route with waits added, or None if no waits make it meet the mission.

    The route is cut into legs of one letter. A forward pass finds the families with which each
    leg can begin. A backward pass then begins each leg at the earliest of those times whose
    demands the rest of the path meets.
    """
    letter, can_wait = automaton.duties.letter, problem.system.waits_freely
    if problem.system.cells is None:
        legs = [[state] for state in route]
    else:
        legs = [list(leg) for _, leg in groupby(route, letter)]
    openings = [automaton.begin(letter(route[0]))]
    for leg, following in pairwise(legs):
        here = letter(leg[0])
        families = openings[-1]
        if can_wait[leg[0]]:
            families = [automaton.stretch(family, here) for family in families]
        families = [g for f in families for g in automaton.walk(f, here, len(leg) - 1)]
        waiting = here if can_wait[leg[0]] else None
        openings.append(automaton.cross(families, waiting, letter(following[0])))

    last = legs[-1]
    finishes = (automaton.finish(f, letter(last[0]), can_wait[last[0]]) for f in openings[-1])
    now = min((time for time in finishes if time is not None), default=None)
    if now is None:
        return None
    path = last[:1]
    for leg, families in zip(legs[-2::-1], openings[-2::-1], strict=True):
        latest = now - len(leg)
        began = latest
        if can_wait[leg[0]] and any(first < latest for _, first, _ in families):
            word = np.array(leg[:1] * (now - 1) + path)
            began = _earliest(problem, automaton, families, latest, word)
        path = leg + leg[-1:] * (latest - began) + path
        now = began
    return np.array(path)


def _earliest(
    problem: Problem, automaton: Automaton, families: list[Family], latest: int, word: np.ndarray
) -> int:
    truth = signals(problem.formula, lambda literal: problem.labels[literal][word], len(word))
    for demands, first, last in families:
        times = np.arange(first, min(last, latest) + 1)
        for duty in demands.duties:
            base = 0 * times if duty.anchored else times
            lo, hi = np.maximum(base + duty.lo, times), base + duty.hi
            times = times[within(automaton.duties.ops[duty.op], truth, times, lo, hi)]
        latest = int(times.min(initial=latest))
    return latest
