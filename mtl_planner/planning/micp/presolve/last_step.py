"""The programs repeat their last step for ever, but a task's completion must not be repeated.

So where a mission reads `done()` and looks past the horizon, its plans are split into two cases:
those that complete a task at the very last step, and the others.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mtl_planner.logic import normal
from mtl_planner.logic.lowering import lookahead
from mtl_planner.logic.normal import Reading, Since
from mtl_planner.planning.problem import Problem
from mtl_planner.planning.reduction import Fidelity, Reduction
from mtl_planner.world.system import TransitionSystem


def cases(problem: Problem) -> list[Callable[[Problem], Reduction]]:
    """Return restrictions that together have every plan, or none if the problem needs none."""
    split = problem.tasks and lookahead(problem.formula) > problem.horizon
    return [_completing_at_last, _completing_sooner] if split and _fleeting(problem).any() else []


def _fleeting(problem: Problem) -> np.ndarray:
    """Return the states at which the formula sees a completion, other than in a task's state."""
    mask, parked = (
        np.zeros(problem.system.size, bool),
        problem.places(np.arange(problem.system.size)),
    )
    nodes = list(normal.subformulas(problem.formula, whole_sets=True))
    operators = (node for node in nodes if not (node.propositional or isinstance(node, Since)))
    for node in {child for operator in operators for child in operator.children}:
        if node.propositional and any(x.reading is Reading.DONE for x in normal.literals(node)):
            mask |= problem.states(node) != problem.states(node)[parked]
    return mask & problem.can_end


def _completing_sooner(problem: Problem) -> Reduction:
    return Reduction(replace(problem, last_states=~_fleeting(problem)), Fidelity.RESTRICTION)


def _completing_at_last(problem: Problem) -> Reduction:
    """Add one step, to a state that only a completion leads to, and at which the path must end."""
    system, done = problem.system, np.flatnonzero(_fleeting(problem))
    source = np.append(system.source, done).astype(np.int32)
    target = np.append(system.target, system.size + np.arange(len(done))).astype(np.int32)
    cost, order = np.append(system.cost, np.zeros(len(done))), np.argsort(source, kind='stable')
    alike = np.append(np.arange(system.size), problem.places(done))
    longer = replace(
        problem,
        system=TransitionSystem(len(alike), source[order], target[order], cost[order]),
        horizon=problem.horizon + 1,
        labels={node: mask[alike] for node, mask in problem.labels.items()},
        stands_for=problem.places(alike),
        within_move=~problem.at_rest[alike],
        last_states=np.arange(len(alike)) >= system.size,
    )
    return Reduction(
        longer,
        Fidelity.RESTRICTION,
        undo=lambda path: path[path < system.size],
        offset=-(problem.objective.tick_seconds or 0.0),
    )
