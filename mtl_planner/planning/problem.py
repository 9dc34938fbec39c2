"""The paper's Problem 1, which is what every method is given."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from math import ceil

import numpy as np

from mtl_planner import limits
from mtl_planner.io.field import Field
from mtl_planner.logic import normal
from mtl_planner.logic.evaluate import holds, signals
from mtl_planner.logic.lowering import bounded_horizon, end_patrols, lower
from mtl_planner.logic.normal import FALSE, FOREVER, Literal, Node, Release, Until
from mtl_planner.logic.parser import parse_time
from mtl_planner.scenario import Scenario, World
from mtl_planner.world.map_world import MapWorld
from mtl_planner.world.system import TransitionSystem


@dataclass(frozen=True, eq=False)
class Problem:
    """Find the cheapest path s_0 ... s_T from `start`, with T = `horizon`, that meets `formula`.

    A window that reaches past T sees s_T repeated. A path may be given shorter if its last
    state can wait for free.
    """

    system: TransitionSystem
    start: int
    formula: Node
    horizon: int
    labels: Mapping[Literal, np.ndarray]  # the states at which each literal holds
    _sets: dict[Node, np.ndarray] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def on(cls, world: World, start: object, formula: Node, horizon: int) -> Problem:
        """Pose a formula in normal form on a world."""
        literals = normal.literals(formula)
        avoided = [literal.name for literal in literals if not literal.positive]
        system = world.avoiding(avoided) if isinstance(world, MapWorld) else world.system
        labels = {literal: world.label(literal) for literal in literals}
        return cls(system, world.locate(start, avoided), formula, horizon, labels)

    def states(self, propositional: Node) -> np.ndarray:
        """Return the mask of the states that meet a formula with no temporal operator."""
        if propositional not in self._sets:
            truth = signals(propositional, self.labels.__getitem__, self.system.size)
            self._sets[propositional] = truth[propositional]
        return self._sets[propositional]

    def accepts(self, path: np.ndarray) -> bool:
        """Tell whether a path is whole, from the start to the horizon, and meets the formula."""
        steps = len(path) - 1
        parks = 0 <= steps < self.horizon and self.system.waits_freely[path[-1]]
        return bool(
            (steps == self.horizon or parks)
            and path[0] == self.start
            and self.cost(path) < np.inf
            and holds(self.formula, lambda literal: self.labels[literal][path], len(path))
        )

    def cost(self, path: np.ndarray) -> float:
        return float(self.system.step_costs(path).sum())

    def without_keep_outs(self) -> Problem:
        """Return an equivalent problem whose all-time `G p` are cut out of the graph instead."""
        allowed, rest = np.ones(self.system.size, bool), []
        for part in normal.conjuncts(self.formula):
            lasts = isinstance(part, Release) and part.lo == 0 and part.hi >= self.horizon
            if lasts and part.children[0] is FALSE and part.children[1].propositional:
                allowed &= self.states(part.children[1])
            else:
                rest.append(part)
        formula = normal.all_of(rest) if allowed[self.start] else FALSE
        return replace(self, system=self.system.restricted(allowed), formula=formula)


def build_problem(scenario: Scenario) -> Problem:
    """Turn a scenario into a problem: parse, abstract the map, and settle when it all ends."""
    world, syntax = scenario.world, scenario.formula()
    with Field(scenario.mission, 'mission', scenario.file).blamed():
        horizon = bounded_horizon(syntax, world.step_seconds)
        formula = lower(syntax, world.step_seconds)
    asked = _horizon_setting(scenario)
    problem = Problem.on(world, scenario.start, formula, FOREVER)
    horizon = max(horizon, asked) if asked else horizon + _room_for_open_ends(problem)
    horizon = min(horizon, limits.HORIZON_STEPS)
    return replace(problem, formula=end_patrols(formula, horizon), horizon=horizon)


def _horizon_setting(scenario: Scenario) -> int:
    with Field(scenario.horizon, 'horizon', scenario.file).blamed():
        steps = ceil(parse_time(str(scenario.horizon or 0)).steps(scenario.world.step_seconds))
        limits.require(steps, limits.HORIZON_STEPS, 'steps')
    return steps


def _room_for_open_ends(problem: Problem) -> int:
    """With no `horizon` set, allow one crossing of the world for each `F` with no deadline.

    No route needs more steps than there are states. On a lattice that is far too many, and
    three times the distance to the farthest cell leaves room to cross with a detour.
    """
    nodes = normal.subformulas(problem.formula)
    errands = sum(isinstance(node, Until) and node.hi == FOREVER for node in nodes)
    crossing = problem.system.size
    if errands and problem.system.cells is not None and crossing > 100:
        steps = problem.without_keep_outs().system.distances(problem.start, steps=True)
        crossing = int(np.clip(3 * steps[np.isfinite(steps)].max(), 100, crossing))
    return errands * crossing
