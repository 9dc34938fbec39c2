"""The graph that the search runs on: labels, the leaps that they take, and their waves."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mtl_planner.planning.problem import Problem
from mtl_planner.planning.search.automaton import Automaton, Family
from mtl_planner.planning.search.heuristic import Heuristic
from mtl_planner.planning.search.meter import Meter
from mtl_planner.planning.search.wave import Flooder, Wave, one_step


class Label(NamedTuple):
    state: int
    family: Family
    cost: float
    leap: Leap | None  # how it was reached
    hit: int


@dataclass(eq=False)
class Leap:
    """Labels that set off together, and then the wave that they made."""

    letter: int
    errands: int
    estimate: float = math.inf
    labels: list[Label] = field(default_factory=list)
    covered: float = 0.0  # an earlier, shorter wave found the arrivals below this estimate
    wave: Wave | None = None
    crossings: dict[tuple[int, int], list[Family]] = field(default_factory=dict)


class Space:
    """What all searches of one problem share."""

    def __init__(self, problem: Problem, meter: Meter) -> None:
        system = problem.system
        self.problem, self.meter = problem, meter
        self.automaton = Automaton(problem, meter)
        self.flooder = None if system.cells is None else Flooder(system, meter)
        self.waves: dict[tuple, Wave] = {}
        self.dearest = float(system.cost.max(initial=0)) or 1.0
        self.tolerance = 1e-9 * float(system.cost[system.cost > 0].min(initial=self.dearest))

    @cached_property
    def heuristic(self) -> Heuristic:
        return Heuristic(self.problem, self.automaton.duties)

    def wave(self, leap: Leap, reach: float) -> Wave:
        """Return a leap's wave, with steps and costs that count from its first label."""
        leader, duties = leap.labels[0], self.automaton.duties
        demands, first, _ = leader.family
        sources = [(x.state, x.family[1] - first, x.cost - leader.cost) for x in leap.labels]
        key = (demands.mask, *sources) if self.flooder else (leader.state,)
        if key in self.waves:
            return self.waves[key]
        if self.flooder:
            other = np.array([letter & demands.mask != leap.letter for letter in duties.letters])
            ceiling: np.ndarray | float = reach
            if reach < math.inf:
                ceiling = reach - leader.cost - self.heuristic.bound(leap.errands)
            wave = self.flooder.flood(sources, other[duties.kind], self.problem.horizon, ceiling)
        else:
            wave = one_step(self.problem.system, leader.state)
        self.meter.spend(1000 + 8 * len(wave.state) + 24 * len(wave.found))
        if reach == math.inf:
            self.waves[key] = wave
        return wave
