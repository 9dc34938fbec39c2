"""An extended formulation of the timed flow, whose LP meets a clause with no gap.

To *lift* a clause is to run the flow through the product of the time expansion and the
clause's automaton. Every path through the product meets the clause, so no constraint is left
beside the flow's own, and the LP is still a shortest path.

Lifting every clause would multiply their sizes. So a clause is lifted only when the shortest
path breaks it, and each time the edges go that lie on no path below the cutoff. Routing calls
this decremental state-space relaxation.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from mtl_planner.logic import evaluate
from mtl_planner.logic.circuit import Circuit
from mtl_planner.logic.normal import Node, conjuncts
from mtl_planner.logic.runs import RunTable
from mtl_planner.planning.budget import Budget
from mtl_planner.planning.micp.backends.request import SolverError
from mtl_planner.planning.micp.driver import Driver
from mtl_planner.planning.micp.strengthened.clause_automaton import ClauseAutomaton
from mtl_planner.planning.micp.strengthened.time_expansion import (
    Layer,
    TimeExpansion,
    distinct,
    least_by,
    leaving,
)

LIFTED = 'the lifted flow'


class Lifter:
    """Lifts the clauses that the shortest path breaks. `graph` always has every better plan."""

    def __init__(self, driver: Driver, graph: TimeExpansion, budget: Budget) -> None:
        self.graph, self._driver, self._budget = graph, driver, budget
        self._automata: dict[tuple[Node, bool], ClauseAutomaton] = {}

    def run(self, width: int) -> bool:
        """Lift with so many edges a layer at most. Tell whether no better plan is left."""
        driver, graph, least_dropped = self._driver, self.graph, math.inf
        tried: set[Node] = set()
        while True:
            driver.prove(min(graph.least_cost, least_dropped, driver.cost), LIFTED)
            if driver.settled or graph.least_cost >= driver.cutoff:
                return driver.settled or least_dropped >= driver.cutoff
            path = graph.shortest_path()
            if (clause := self._broken_clause(path)) is None:
                if not driver.offer(path, LIFTED):
                    raise SolverError('the lifted flow gave a path that fails the mission')
                return driver.settled or least_dropped >= driver.cutoff
            automaton = self._automaton(clause, exact=clause in tried)
            tried.add(clause)
            lifted = lift(graph, automaton, driver.cutoff, width, self._budget)
            graph, least_dropped = lifted.graph, min(least_dropped, lifted.least_dropped)
            if least_dropped == math.inf:
                self.graph = graph

    def _broken_clause(self, path: np.ndarray) -> Node | None:
        problem = self._driver.problem
        clauses = conjuncts(problem.formula)
        circuit = Circuit.of(clauses, whole_sets=True)
        trace = RunTable.of_masks(problem.states(node)[path] for node in circuit.inputs)
        met = evaluate.outputs(circuit, trace).at_start()
        return next((clause for clause, ok in zip(clauses, met, strict=True) if not ok), None)

    def _automaton(self, clause: Node, *, exact: bool) -> ClauseAutomaton:
        if (clause, exact) not in self._automata:
            sets, horizon = self.graph.network.sets, len(self.graph.layers) - 1
            automaton = ClauseAutomaton(clause, sets, horizon, self._budget, exact=exact)
            self._automata[clause, exact] = automaton
        return self._automata[clause, exact]


class Lifted(NamedTuple):
    graph: TimeExpansion
    least_dropped: float  # no path that was dropped for lack of room costs less


def lift(
    graph: TimeExpansion, automaton: ClauseAutomaton, cutoff: float, width: int, budget: Budget
) -> Lifted:
    """Return the paths of a graph that an automaton accepts.

    Args:
        cutoff: paths that cost this much or more are of no interest.
        width: the most edges that a layer may follow. Past that, it drops those whose best
            path is dearest.
    """
    price, least_dropped = np.append(graph.network.cost, 0), math.inf
    # Each vertex of the product's latest layer is a vertex of the graph and an automaton state.
    vertex, state, cost_so_far = np.zeros(1, int), np.zeros(1, int), np.zeros(1)
    layers, count_before = [], 1
    for step, (layer, to_go) in enumerate(zip(graph.layers, graph.cost_to_go, strict=True)):
        budget.check()
        tail, edge = leaving(layer.tail, vertex, count_before)
        letters = automaton.letters(step)
        kind = automaton.kind_of_node[layer.node]
        which, state = _advance(automaton, state[tail], kind[layer.head[edge]], letters)
        tail, edge = tail[which], edge[which]
        cost, vertex = cost_so_far[tail] + price[layer.arc[edge]], layer.head[edge]

        best_through = cost + to_go[vertex]
        kept = np.flatnonzero(best_through < cutoff)
        if len(kept) > width:
            order = kept[np.argpartition(best_through[kept], width)]
            least_dropped = min(least_dropped, best_through[order[width]])
            kept = np.sort(order[:width])

        count_before = len(layer.node)
        keys = state[kept] * count_before + vertex[kept]
        keys, head = distinct(keys, automaton.size * count_before)
        state, vertex = np.divmod(keys, max(count_before, 1))
        cost_so_far = least_by(head, cost[kept], len(keys))
        arc = layer.arc[edge[kept]]
        layers.append(Layer(layer.node[vertex], cost_so_far, tail=tail[kept], head=head, arc=arc))

    pairs, pair = _distinct_pairs(automaton, state, kind[vertex], letters)
    ends = np.array([automaton.accepts(q, letter) for q, letter in pairs], bool)[pair]
    return Lifted(TimeExpansion.pruned(graph.network, layers, ends, cutoff, budget), least_dropped)


def _advance(
    automaton: ClauseAutomaton, states: np.ndarray, kinds: np.ndarray, letters: list
) -> tuple[np.ndarray, np.ndarray]:
    """Let each state read its kind's letter. Return, per successor, which it follows and it."""
    pairs, pair = _distinct_pairs(automaton, states, kinds, letters)
    successors = [automaton.successors(state, letter) for state, letter in pairs]
    sources = np.array([i for i, some in enumerate(successors) for _ in some], int)
    which, transition = leaving(sources, pair, len(pairs))
    return which, np.array([state for some in successors for state in some], int)[transition]


def _distinct_pairs(
    automaton: ClauseAutomaton, states: np.ndarray, kinds: np.ndarray, letters: list
) -> tuple[list[tuple], np.ndarray]:
    """Return the distinct pairs of a state and a letter, and which of them each entry is."""
    count = len(letters)
    keys, pair = distinct(states * count + kinds, automaton.size * count)
    return [(key // count, letters[key % count]) for key in keys.tolist()], pair
