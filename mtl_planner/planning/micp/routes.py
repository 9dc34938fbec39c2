"""What a mission demands of the route, whatever its timing. u[e] counts the uses of move e.

Each `p U q` gets a *leg*: a flow of its own, from where the demand arises to where q can hold,
on moves where p can. Legs that follow one another use the route at different times, so their
sum is at most u; legs under an `&` may share it. No sliver of flow can then stand for a whole
visit. Every plan gives a solution, so these constraints both bound the optimum by themselves
and cut the relaxation of the timed flow.

A demand that arises inside a long arc is put at the arc's source, which is in no fewer sets.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mtl_planner.logic.normal import (
    FOREVER,
    TRUE,
    And,
    Node,
    Or,
    Release,
    Temporal,
    Until,
    conjuncts,
    subformulas,
)
from mtl_planner.planning.micp.model import ONE, ZERO, Model
from mtl_planner.planning.micp.network import Network
from mtl_planner.planning.micp.windows import is_always

_MAX_LEG_VARIABLES = 150_000  # leaving legs out only weakens the bound
_MAX_DEMANDS = 200


class _Demand(NamedTuple):
    """Where and when a subformula must hold."""

    amount: np.ndarray  # for each node
    unused: list[tuple[np.ndarray, int]]  # a signed sum: what is left of u
    earliest: int
    latest: int
    at_node: bool  # for certain, not inside a long arc


def require_route(model: Model, network: Network, formula: Node, u: np.ndarray) -> None:
    """Constrain u, which has a variable for each of `network.moves`."""
    start = np.where(np.arange(network.size) == network.start, ONE, ZERO)
    legs = _Legs(model, network, formula)
    rules = [part for part in conjuncts(formula) if isinstance(part, Release) and is_always(part)]
    legs.meet(formula, _Demand(start, [(u, 1)], 0, 0, True), rules)


def untimed_walk(model: Model, network: Network, horizon: int) -> np.ndarray:
    """Return the u of a walk from the start that may end anywhere, and fits the horizon."""
    moves = network.only(network.moves)
    u = model.variables(len(moves.cost), moves.cost, upper=horizon, integer=True)
    balance = (moves.target, u, 1), (moves.source, u, -1), (network.start, ONE, 1)
    model.constrain(network.size, *balance, low=0)
    model.constrain(1, (0, u, moves.steps), high=horizon)
    return u


class _Legs:
    def __init__(self, model: Model, network: Network, formula: Node) -> None:
        self._model, self._moves = model, network.only(network.moves)
        self._nodes = np.arange(network.size)
        self._possible = _possible(formula, network)
        self._allowance = min(_MAX_DEMANDS, _MAX_LEG_VARIABLES // (len(self._moves.cost) + 1))

    def meet(self, node: Node, demand: _Demand, rules: list[Release]) -> None:
        """`rules` are the mission's own `G`, which hold wherever a leg is in their window."""
        if node.timeless or self._allowance <= 0:
            return
        if isinstance(node, And):
            for part in node.parts:
                self.meet(part, demand, rules)
        elif isinstance(node, Or):
            self._choose(node, demand, rules)
        elif isinstance(node, Until):
            self._leg(node.left, node.right, node.lo, node.hi, demand, rules)
        elif isinstance(node, Release) and node.lo == 0:
            self.meet(node.right, demand, rules)
        elif isinstance(node, Release) and is_always(node):
            self._leg(TRUE, node.right, node.lo, node.lo, demand, rules)

    def _choose(self, node: Or, demand: _Demand, rules: list[Release]) -> None:
        """Divide the demand, and what is left of the route, among the alternatives."""
        model, here, rest = self._model, demand.amount != ZERO, demand.unused
        self._allowance -= 1
        amounts = [model.variables_at(here & self._possible[part][:-1]) for part in node.parts]
        shares = ((self._nodes, amount, 1) for amount in amounts)
        model.equate(len(here), *shares, (self._nodes, demand.amount, -1))
        timed = [(p, a) for p, a in zip(node.parts, amounts, strict=True) if not p.timeless]
        for part, amount in timed:
            unused = rest
            if part is not timed[-1][0] and self._allowance > 0:
                self._allowance -= 1
                share = model.variables(len(self._moves.cost), upper=np.inf)
                model.at_most(share, *rest)
                unused, rest = [(share, 1)], [*rest, (share, -1)]
            self.meet(part, demand._replace(amount=amount, unused=unused), rules)

    def _leg(
        self, p: Node, q: Node, lo: int, hi: int, demand: _Demand, rules: list[Release]
    ) -> None:
        model, moves, nodes = self._model, self._moves, self._nodes
        earliest, latest = demand.earliest + lo, demand.latest + hi
        way, goal = self._possible[p], self._possible[q]
        in_force = [r for r in rules if r.lo <= earliest and min(latest, FOREVER) <= r.hi]
        for rule in in_force:
            goal = goal & self._possible[rule.right]
            if rule.lo <= demand.earliest:
                way = way & self._possible[rule.right]
        if q.timeless and (way.all() and goal[-1]):
            return  # nearly anywhere will do, so a leg would add size and no strength
        self._allowance -= 1
        usable = way[moves.source] & (way[-1] | (moves.steps == 1))
        if q.timeless and lo == 0 and not in_force:
            usable &= ~goal[moves.source]  # the first arrival will do
        flow, amount = model.variables_at(usable), model.variables_at(goal[:-1])
        ends = (nodes, demand.amount, 1), (nodes, amount, -1)
        model.equate(len(nodes), (moves.target, flow, 1), (moves.source, flow, -1), *ends)
        model.at_most(flow, *demand.unused)
        steps = hi if demand.at_node else hi + moves.steps.max(initial=1) - 1
        if steps < moves.steps.sum():
            model.constrain(1, (0, flow, moves.steps), (0, demand.amount, -steps), high=0)
        after = _Demand(amount, [*demand.unused, (flow, -1)], earliest, latest, not goal[-1])
        self.meet(q, after, rules)
        for rule in in_force:
            if isinstance(rule.right, Or):  # a response, which this visit may set off
                self.meet(rule.right, after, [])


def _possible(formula: Node, network: Network) -> dict[Node, np.ndarray]:
    """Return where each subformula can hold, judging by the present state alone."""
    anywhere = np.ones(network.size + 1, bool)
    possible = {TRUE: anywhere, **network.sets}
    for node in subformulas(formula, whole_sets=True):
        parts = [] if node.timeless else [possible[child] for child in node.children]
        if isinstance(node, Until):
            possible[node] = parts[0] if node.lo else parts[0] | parts[1]
        elif isinstance(node, Temporal):
            possible[node] = anywhere if node.lo else parts[1]
        elif parts:
            possible[node] = (np.all if isinstance(node, And) else np.any)(parts, axis=0)
    return possible
