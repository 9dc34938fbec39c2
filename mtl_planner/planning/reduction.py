"""Turn a problem into a simpler one, say how it differs, and say how to undo that.

A method solves `reduction.problem`. `Incumbent.through` maps its plans and bounds back.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from mtl_planner.logic import normal
from mtl_planner.logic.runs import RunTable
from mtl_planner.planning.labelling import Labeller, Moves
from mtl_planner.planning.problem import Problem
from mtl_planner.world.system import TransitionSystem


class Fidelity(Enum):
    """What carries over from a reduced problem."""

    EXACT = auto()
    RELAXATION = auto()  # it has every plan, so its bounds are bounds, but its plans may fail
    RESTRICTION = auto()  # it may lack some plans, so it proves nothing


@dataclass(frozen=True, eq=False)
class Reduction:
    """A path of `problem` that costs c is `undo(path)`, and costs c * scale + offset.

    `lift` goes the other way.
    """

    problem: Problem
    fidelity: Fidelity
    undo: Callable[[np.ndarray], np.ndarray] = np.asarray
    scale: float = 1.0
    offset: float = 0.0
    lift: Callable[[np.ndarray], np.ndarray] = np.asarray


def cut_keep_outs(problem: Problem) -> Reduction:
    """Take the all-time `G p` out of the formula, and the states that break them off the graph."""
    return Reduction(problem.without_keep_outs(), Fidelity.EXACT)


def remove_cost_offset(problem: Problem) -> Reduction:
    """Take off what every tick costs. All paths last equally long, so they keep their order.

    A heuristic then misses no cost of passing the time, and the cheapest waits become free.
    """
    system = problem.system
    offset = float((system.cost / system.duration).min(initial=np.inf))
    if problem.objective.is_time or not 0 < offset < np.inf:
        return Reduction(problem, Fidelity.EXACT)
    cheaper = replace(system, cost=np.maximum(system.cost - offset * system.duration, 0))
    return Reduction(
        replace(problem, system=cheaper),
        Fidelity.EXACT,
        undo=lambda path: np.pad(path, (0, problem.horizon + 1 - len(path)), 'edge'),
        offset=offset * problem.horizon,
    )


def label_moves(problem: Problem) -> Reduction:
    """Put what is true between states on states of its own, so that labels tell all.

    A move u -> v on which the formula sees something else is led through a new state m.

    - If moves last one tick, m is "at v, having cut a corner". It has v's edges.
    - Otherwise m is "on the way to v". u -> m takes one tick, and m -> v the rest. No path may
      end at m, or wait there.
    """
    if problem.crossings is None:
        return Reduction(problem, Fidelity.EXACT)
    system, formula = problem.system, problem.along_moves(problem.formula)
    instant = problem.instant_moves
    nodes = [n for n in normal.subformulas(formula) if n.propositional]
    sets = [n for n in normal.subformulas(formula, whole_sets=True) if n.propositional]
    everywhere = np.arange(system.size)
    by_set = Labeller(problem, sets)
    edges = _candidate_edges(problem, by_set)
    source, target = system.source[edges], system.target[edges]
    moves = Moves(source, target, np.full(len(edges), not instant))
    otherwise = Moves.resting_at(target if instant else source)  # what the formula would see
    seen, unseen = _kinds(by_set.on(moves.then(otherwise)), 2 * len(edges))[0].reshape(
        2, len(edges)
    )

    # Moves that end alike, last as long and look the same share their new state.
    keys = np.column_stack([target, system.duration[edges], seen])
    rows = np.flatnonzero(seen != unseen)
    _, first, shared = np.unique(keys[rows], axis=0, return_index=True, return_inverse=True)
    models = rows[first]  # one move for each new state
    table = Labeller(problem, nodes).on(Moves.resting_at(everywhere).then(moves.only(models)))
    labels = {node: table.mask(row, system.size + len(models)) for row, node in enumerate(nodes)}
    reached = np.append(everywhere, target[models])
    larger = _led_through(system, edges[rows], shared.ravel(), edges[models], instant=instant)

    def undo(path: np.ndarray) -> np.ndarray:
        if instant:
            return reached[path]
        # The robot is at a move's source until it arrives. Stays are far fewer than ticks.
        arrivals = np.flatnonzero(np.append(True, path[1:] != path[:-1]))
        arrivals = arrivals[(path[arrivals] < system.size) | (arrivals == 0)]
        return np.repeat(path[arrivals], np.diff(arrivals, append=len(path)))

    def lift(path: np.ndarray) -> np.ndarray:
        stays, lifted = system.stays(path), path.copy()
        for i in np.flatnonzero(larger.target[stays.edge] >= system.size):
            ticks = slice(stays.departure[i] + 1, stays.arrival[i + 1] + instant)
            lifted[ticks] = larger.target[stays.edge[i]]
        return lifted

    reduced = replace(
        problem,
        system=larger,
        formula=formula,
        labels=labels,
        crossings=None,
        stands_for=problem.places(reached),
        within_move=np.append(~problem.at_rest, np.full(len(models), not instant)),
        levels=tuple(
            level.with_copies(target[models], within_move=not instant) for level in problem.levels
        ),
    )
    return Reduction(reduced, Fidelity.EXACT, undo, lift=lift)


def _candidate_edges(problem: Problem, sets: Labeller) -> np.ndarray:
    """Return the moves that cut a region and, if moves take a while, those between sets."""
    system = problem.system
    keys = np.concatenate([np.empty(0, np.int64), *(problem.crossings or {}).values()])
    edges = system.edges_between(*np.divmod(keys, system.size))
    if not problem.instant_moves:
        kind = _kinds(sets.on(Moves.resting_at(np.arange(system.size))), system.size)[0]
        between = kind[system.source] != kind[system.target]
        between &= problem.places(system.source) != problem.places(system.target)
        edges = np.append(edges, np.flatnonzero(between))
    return np.unique(edges[edges >= 0])


def _led_through(
    system: TransitionSystem, edges: np.ndarray, new: np.ndarray, models: np.ndarray, instant: bool
) -> TransitionSystem:
    """Lead each of `edges` to the state system.size + `new`. `models` has an edge for each."""
    if not len(edges):
        return system
    states, ends = system.size + np.arange(len(models)), system.target[models]
    target, duration = system.target.copy(), system.duration.copy()
    target[edges], duration[edges] = system.size + new, 1
    if instant:
        which, onward = system.edges_from(ends)
        loops = np.flatnonzero(system.waits_freely[ends])
        order = np.argsort(np.append(which, loops), kind='stable')
        sources = states[np.append(which, loops)[order]]
        targets = np.append(target[onward], states[loops])[order]
        costs, durations = np.append(system.cost[onward], 0.0 * loops)[order], np.ones_like(order)
    else:
        sources, targets = states, ends
        costs, durations = np.zeros(len(ends)), system.duration[models] - 1
    return TransitionSystem(
        size=system.size + len(models),
        source=np.append(system.source, sources).astype(np.int32),
        target=np.append(target, targets).astype(np.int32),
        cost=np.append(system.cost, costs),
        cells=None if system.cells is None else np.vstack([system.cells, system.cells[ends]]),
        duration=np.append(duration, durations).astype(np.int32),
    )


def classify(sets: list[np.ndarray], size: int) -> tuple[np.ndarray, list[int]]:
    """Group the states that lie in the same sets.

    Returns each state's group, and each group's letter, in which bit i stands for `sets[i]`.
    """
    kind, packed = _kinds(RunTable.of_masks(sets), size)
    low_bit_first = np.packbits(np.unpackbits(packed, axis=1), axis=1, bitorder='little')
    return kind, [int.from_bytes(row.tobytes(), 'little') for row in low_bit_first]


def _kinds(sets: RunTable, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Group the first so many numbers by the sets that they are in.

    Returns each number's group, and each group's sets as packed bits. Neighbours seldom differ, so
    the work is done on the stretches between the ends of the runs.
    """
    count, inside = len(sets.offsets) - 1, sets.edges < size
    owner, edges = np.repeat(np.arange(count), np.diff(sets.offsets))[inside], sets.edges[inside]
    begins = np.union1d(edges, [0])
    bits = np.zeros((len(begins), count // 8 + 1), np.uint8)
    flips = (128 >> owner % 8).astype(np.uint8)
    np.bitwise_xor.at(bits, (np.searchsorted(begins, edges), owner // 8), flips)
    np.bitwise_xor.accumulate(bits, out=bits)
    rows = bits.view(f'V{bits.shape[1]}').ravel()  # which sorts far faster than `axis=0` does
    _, first, kind = np.unique(rows, return_index=True, return_inverse=True)
    return np.repeat(kind, np.diff(begins, append=size)), bits[first]
