"""Make every edge last one step, which is all that the programs know.

A state lasts until the next one is reached. So a move of d ticks is d - 1 ticks more of its
source, and then a step. The source s gets copies s_1, s_2, ..., each meaning "in s for that many
ticks", and the move leaves from s_(d-1).
"""

from dataclasses import replace

import numpy as np

from mtl_planner import limits
from mtl_planner.planning.problem import Problem
from mtl_planner.planning.reduction import Fidelity, Reduction
from mtl_planner.world.system import TransitionSystem


def split_long_moves(problem: Problem) -> Reduction:
    """Return the problem with unit durations. Its labels must already tell all."""
    system = problem.system
    if system.unit_durations:
        return Reduction(problem, Fidelity.EXACT)
    count = np.zeros(system.size, int)  # of each state's copies
    np.maximum.at(count, system.source, system.duration - 1)
    advice = "Use the method 'auto', or larger cells."
    limits.require(count.sum(), limits.MODEL_VARIABLES, 'ticks within moves in the model', advice)
    owner = np.repeat(np.arange(system.size), count)  # (copies,)
    copies = system.size + np.arange(len(owner))
    first_copy = system.size + np.cumsum(count) - count
    previous = np.where(copies == first_copy[owner], owner, copies - 1)
    waiting = copies[system.waits_freely[owner]]
    last_copy = first_copy[system.source] + system.duration - 2
    leaves_from = np.where(system.duration > 1, last_copy, system.source)

    source = np.concatenate([leaves_from, previous, waiting])
    target = np.concatenate([system.target, copies, waiting])
    cost = np.append(system.cost, np.zeros(len(copies) + len(waiting)))
    order = np.argsort(source, kind='stable')
    original = np.append(np.arange(system.size), owner)
    split = replace(
        problem,
        system=TransitionSystem(
            size=len(original), source=source[order], target=target[order], cost=cost[order]
        ),
        labels={node: mask[original] for node, mask in problem.labels.items()},
        stands_for=problem.places(original),
        within_move=np.append(~problem.at_rest, ~system.waits_freely[owner]),
    )
    return Reduction(split, Fidelity.EXACT, undo=lambda path: original[path])
