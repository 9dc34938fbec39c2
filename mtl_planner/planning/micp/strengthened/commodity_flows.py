"""What a mission demands of the route, whatever its timing. u[e] counts the uses of move e.

Each `p U q` gets a commodity flow of its own, its *leg*, from where the demand arises to where q
can hold, on moves where p can. Legs that follow one another use the route at different times, so
their sum is at most u; legs under an `&` may share it. No sliver of flow can then stand for a
whole visit. Every plan gives a solution, so these constraints both bound the optimum by
themselves and cut the relaxation of the timed flow.

A demand that arises inside a long arc is put at the arc's source, which is in no fewer sets.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mtl_planner.logic import normal
from mtl_planner.logic.normal import TRUE, And, Node, Or, Release, Since, Temporal, Until
from mtl_planner.logic.patterns import certain, is_always
from mtl_planner.planning.landmarks import tasks_before
from mtl_planner.planning.micp.model import ONE, ZERO, Model, Term
from mtl_planner.planning.micp.presolve.network import Network

_MAX_VARIABLES = 100_000  # leaving legs out only weakens the bound
_MAX_LEGS = 100


class _Demand(NamedTuple):
    """Where and when a subformula must hold."""

    amount: np.ndarray  # (nodes,) variables: how much of the demand arises at each
    unused: list[Term]  # each (moves,); their sum is what is left of u
    earliest: int
    latest: int
    at_node: bool  # for certain, not inside a long arc
    rules: list[Release]  # the mission's own `G`, which bind a leg that is within their window


def require_route(
    model: Model, moves: Network, u: np.ndarray, formula: Node, horizon: int, cut: list[Until]
) -> None:
    """Constrain u. The visits in `cut` have cuts, so they need a leg only to lead to others."""
    start = np.where(np.arange(moves.size) == moves.start, ONE, ZERO)
    rules = [p for p in normal.conjuncts(formula) if is_always(p)]
    legs = _Legs(model, moves, u=u, horizon=horizon, possible=_possible(formula, moves), cut=cut)
    whole = _Demand(
        amount=start, unused=[Term(u)], earliest=0, latest=0, at_node=True, rules=rules
    )
    legs.meet(formula, whole)
    for task in _needed_tasks(formula):
        legs.meet(normal.eventually(task.event), whole)


def _needed_tasks(formula: Node) -> list[Since]:
    """Return the tasks that every plan does."""
    tasks, operators = tasks_before(formula), certain(formula)
    for node in operators:  # which grow meanwhile
        tasks += tasks_before(node.right)
        operators += [inner for inner in certain(node.right) if inner not in operators]
    return list(dict.fromkeys(tasks))


@dataclass
class _Legs:
    model: Model
    moves: Network
    u: np.ndarray
    horizon: int
    possible: dict[Node, np.ndarray]  # each (nodes + 1,), with the background last
    cut: list[Until]
    spent: int = 0  # legs, and other things of their size

    @property
    def full(self) -> bool:
        return self.spent >= min(_MAX_LEGS, _MAX_VARIABLES // (len(self.u) + 1))

    def meet(self, node: Node, demand: _Demand) -> None:
        if node.propositional or isinstance(node, Since) or self.full:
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
        rows = model.equate('alternatives divide the demand', len(here))
        rows.add(np.array(amounts))
        rows.add(demand.amount, -1)
        timed = [(p, a) for p, a in zip(node.parts, amounts, strict=True) if not p.propositional]
        for part, amount in timed:
            unused = rest
            if part is not timed[-1][0] and not self.full:
                self.spent += 1
                share = model.variables(len(self.u), upper=np.inf)
                model.at_most('alternatives divide the route', share, rest)
                unused, rest = [Term(share)], [*rest, Term(share, -1)]
            self.meet(part, demand._replace(amount=amount, unused=unused))

    def _release(self, node: Release, demand: _Demand) -> None:
        if not node.lo:
            self.meet(node.right, demand)
        elif is_always(node):
            self._untils([Until(TRUE, node.right, lo=node.lo, hi=node.lo)], demand)
        if is_always(node) and demand.earliest + node.hi >= self.horizon:
            self._end_in(self.possible[node.right], demand)

    def _untils(self, untils: list[Until], demand: _Demand) -> None:
        """Give each a leg. One that can only be met after another sets out from there."""
        untils = sorted(untils[:_MAX_LEGS], key=lambda until: (until.hi, until.left is TRUE))
        after = {b: a for i, b in enumerate(untils) for a in untils[:i] if self._precedes(a, b)}
        ends: dict[Until, _Demand] = {}
        for until in untils:
            source = ends.get(after.get(until, until), demand)
            earliest, latest = demand.earliest + until.lo, demand.latest + until.hi
            rules = [rule for rule in demand.rules if self._spans(rule, earliest, latest)]
            goal = np.all([self.possible[x.right] for x in (until, *rules)], axis=0)
            responses = [rule for rule in rules if self._may_set_off(rule.right, goal)]
            alone = source is demand and not responses and until not in after.values()
            # If nearly anywhere will do, a leg adds size and no strength.
            idle = until.right.propositional and self.possible[until.left].all() and goal[-1]
            if self.full or (alone and (idle or (until in self.cut and not demand.latest))):
                continue
            end = ends[until] = self._leg(until, goal, rules, source, earliest, latest)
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
        earliest: int,
        latest: int,
    ) -> _Demand:
        """Add a flow from the source's demand to the goal, and return the demand at its end."""
        model, moves = self.model, self.moves
        self.spent += 1
        guards = [until.left, *(rule.right for rule in rules if rule.lo <= source.earliest)]
        way = np.all([self.possible[guard] for guard in guards], axis=0)
        usable = way[moves.source] & (way[-1] | (moves.steps == 1))
        flow, amount = model.variables_at(usable), model.variables_at(goal[:-1])
        balance = model.equate('commodity balance', moves.size)
        balance.add(flow, row=moves.target)
        balance.add(flow, -1, row=moves.source)
        balance.add(source.amount)
        balance.add(amount, -1)
        model.at_most('commodity on the route', flow, source.unused)
        end = _Demand(
            amount=amount,
            unused=[*source.unused, Term(flow, -1)],
            earliest=earliest,
            latest=latest,
            at_node=not goal[-1],
            rules=source.rules,
        )
        if end.earliest >= self.horizon:
            self._end_in(goal, end)
        return end

    def _in_time(self, steps: int, source: _Demand, end: _Demand) -> None:
        """The legs from one demand to another take no more than so many steps."""
        if not source.at_node:
            steps += self.moves.steps.max(initial=1) - 1
        if steps < self.horizon:
            row = self.model.constrain('commodity deadline', high=0)
            for leg in end.unused[len(source.unused) :]:
                row.add(leg.variables, self.moves.steps)
            row.add(source.amount, -steps)

    def _end_in(self, members: np.ndarray, demand: _Demand) -> None:
        """The route's last node is in a set: it enters once more than it leaves."""
        moves, inside = self.moves, members.astype(int)
        row = self.model.constrain('route ends in a set', low=-inside[moves.start])
        row.add(self.u, inside[moves.target] - inside[moves.source])
        row.add(demand.amount, -1)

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
        elif isinstance(node, Since):
            possible[node] = parts[0] | parts[1] if node.positive else parts[1]
        elif parts:
            possible[node] = np.all(parts, 0) if isinstance(node, And) else np.any(parts, 0)
    return possible
