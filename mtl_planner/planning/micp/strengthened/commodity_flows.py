"""What a mission demands of the route, whatever its timing. u[e] counts the uses of move e.

Each `p U q` gets a *leg*: a flow of its own, from where the demand arises to where q can hold,
on moves where p can. Legs that follow one another use the route at different times, so their
sum is at most u; legs under an `&` may share it. No sliver of flow can then stand for a whole
visit. Every plan gives a solution, so these constraints both bound the optimum by themselves
and cut the relaxation of the timed flow.

A demand that arises inside a long arc is put at the arc's source, which is in no fewer sets.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mtl_planner.logic import normal
from mtl_planner.logic.normal import TRUE, And, Node, Or, Release, Temporal, Until
from mtl_planner.planning.micp.model import ONE, ZERO, Model
from mtl_planner.planning.micp.presolve.network import Network
from mtl_planner.planning.micp.presolve.windows import is_always

_MAX_VARIABLES = 100_000  # leaving legs out only weakens the bound
_MAX_LEGS = 100


class _Demand(NamedTuple):
    """Where and when a subformula must hold."""

    amount: np.ndarray  # for each node
    unused: list[tuple[np.ndarray, int]]  # a signed sum: what is left of u
    earliest: int
    latest: int
    at_node: bool  # for certain, not inside a long arc
    rules: list[Release]  # the mission's own `G`, which bind a leg that is within their window


def require_route(
    model: Model, moves: Network, u: np.ndarray, formula: Node, horizon: int, cut: list[Until]
) -> None:
    """Constrain u. The visits in `cut` have cuts, so they need a leg only to lead to others."""
    start = np.where(np.arange(moves.size) == moves.start, ONE, ZERO)
    rules = [p for p in normal.conjuncts(formula) if isinstance(p, Release) and is_always(p)]
    legs = _Legs(model, moves, u, horizon, _possible(formula, moves), cut)
    legs.meet(formula, _Demand(start, [(u, 1)], 0, 0, True, rules))


@dataclass
class _Legs:
    model: Model
    moves: Network
    u: np.ndarray
    horizon: int
    possible: dict[Node, np.ndarray]
    cut: list[Until]
    spent: int = 0  # legs, and other things of their size

    @property
    def full(self) -> bool:
        return self.spent >= min(_MAX_LEGS, _MAX_VARIABLES // (len(self.u) + 1))

    def meet(self, node: Node, demand: _Demand) -> None:
        if node.propositional or self.full:
            return
        if isinstance(node, Or):
            self._any(node, demand)
        elif isinstance(node, Release):
            self._release(node, demand)
        else:
            parts = normal.conjuncts(node)
            self._untils([part for part in parts if isinstance(part, Until)], demand)
            for part in parts:
                if not isinstance(part, Until):
                    self.meet(part, demand)

    def _any(self, node: Or, demand: _Demand) -> None:
        """Divide the demand, and what is left of the route, among the alternatives."""
        model, here, rest = self.model, demand.amount != ZERO, demand.unused
        self.spent += 1
        amounts = [model.variables_at(here & self.possible[part][:-1]) for part in node.parts]
        rows = np.arange(len(here))
        model.equate(len(here), (rows, np.array(amounts), 1), (rows, demand.amount, -1))
        timed = [(p, a) for p, a in zip(node.parts, amounts, strict=True) if not p.propositional]
        for part, amount in timed:
            unused = rest
            if part is not timed[-1][0] and not self.full:
                self.spent += 1
                share = model.variables(len(self.u), upper=np.inf)
                model.at_most(share, *rest)
                unused, rest = [(share, 1)], [*rest, (share, -1)]
            self.meet(part, demand._replace(amount=amount, unused=unused))

    def _release(self, node: Release, demand: _Demand) -> None:
        if not node.lo:
            self.meet(node.right, demand)
        elif is_always(node):
            self._untils([Until(TRUE, node.right, node.lo, node.lo)], demand)
        if is_always(node) and demand.earliest + node.hi >= self.horizon:
            self._end_in(self.possible[node.right], demand)

    def _untils(self, untils: list[Until], demand: _Demand) -> None:
        """Give each a leg. One that can only be met after another sets out from there."""
        untils = sorted(untils[:_MAX_LEGS], key=lambda until: (until.hi, until.left is TRUE))
        after = {b: a for i, b in enumerate(untils) for a in untils[:i] if self._precedes(a, b)}
        ends: dict[Until, _Demand] = {}
        for until in untils:
            source = ends.get(after.get(until, until), demand)
            window = demand.earliest + until.lo, demand.latest + until.hi
            rules = [rule for rule in demand.rules if self._spans(rule, *window)]
            goal = np.all([self.possible[x.right] for x in (until, *rules)], axis=0)
            responses = [rule for rule in rules if self._may_set_off(rule.right, goal)]
            alone = source is demand and not responses and until not in after.values()
            # If nearly anywhere will do, a leg adds size and no strength.
            idle = until.right.propositional and self.possible[until.left].all() and goal[-1]
            if self.full or (alone and (idle or (until in self.cut and not demand.latest))):
                continue
            end = ends[until] = self._leg(until, goal, rules, source, window)
            self._in_time(until.hi, demand, end)
            self.meet(until.right, end)
            for rule in responses:
                self.meet(rule.right, end._replace(rules=[r for r in end.rules if r is not rule]))

    def _leg(
        self,
        until: Until,
        goal: np.ndarray,
        rules: list[Release],
        source: _Demand,
        window: tuple[int, int],
    ) -> _Demand:
        model, moves, rows = self.model, self.moves, np.arange(self.moves.size)
        self.spent += 1
        guards = [until.left, *(rule.right for rule in rules if rule.lo <= source.earliest)]
        way = np.all([self.possible[guard] for guard in guards], axis=0)
        usable = way[moves.source] & (way[-1] | (moves.steps == 1))
        flow, amount = model.variables_at(usable), model.variables_at(goal[:-1])
        ends = (rows, source.amount, 1), (rows, amount, -1)
        model.equate(len(rows), (moves.target, flow, 1), (moves.source, flow, -1), *ends)
        model.at_most(flow, *source.unused)
        end = _Demand(amount, [*source.unused, (flow, -1)], *window, not goal[-1], source.rules)
        if end.earliest >= self.horizon:
            self._end_in(goal, end)
        return end

    def _in_time(self, steps: int, source: _Demand, end: _Demand) -> None:
        """The legs from one demand to another take no more than so many steps."""
        if not source.at_node:
            steps += self.moves.steps.max(initial=1) - 1
        if steps < self.horizon:
            legs = [(0, flow, self.moves.steps) for flow, _ in end.unused[len(source.unused) :]]
            self.model.constrain(1, *legs, (0, source.amount, -steps), high=0)

    def _end_in(self, members: np.ndarray, demand: _Demand) -> None:
        """The route's last node is in a set: it enters once more than it leaves."""
        moves, inside = self.moves, members.astype(int)
        net = 0, self.u, inside[moves.target] - inside[moves.source]
        self.model.constrain(1, net, (0, demand.amount, -1), low=-inside[moves.start])

    def _spans(self, rule: Release, earliest: int, latest: int) -> bool:
        return rule.lo <= earliest and min(latest, self.horizon) <= rule.hi

    def _precedes(self, first: Until, second: Until) -> bool:
        barred = not (self.possible[first.left] & self.possible[second.right]).any()
        return first.hi <= second.lo or barred

    def _may_set_off(self, rule: Node, goal: np.ndarray) -> bool:
        """Tell whether a rule is a response, `!trigger | ...`, with a trigger in the goal."""
        if rule.propositional or not isinstance(rule, Or):
            return False
        excuses = [self.possible[part] for part in rule.parts if part.propositional]
        return bool((goal & ~np.any(excuses, axis=0)).any())


def _possible(formula: Node, network: Network) -> dict[Node, np.ndarray]:
    """Return where each subformula can hold, judging by the present state alone."""
    anywhere = np.ones(network.size + 1, bool)
    possible = {TRUE: anywhere, **network.sets}
    for node in normal.subformulas(formula, whole_sets=True):
        parts = [] if node.propositional else [possible[child] for child in node.children]
        if isinstance(node, Until):
            possible[node] = parts[0] if node.lo else parts[0] | parts[1]
        elif isinstance(node, Temporal):
            possible[node] = anywhere if node.lo else parts[1]
        elif parts:
            possible[node] = np.all(parts, 0) if isinstance(node, And) else np.any(parts, 0)
    return possible
