"""One unit of flow through the network, unrolled in time: x[i] is an arc taken at a step."""

from __future__ import annotations

import numpy as np

from mtl_planner import limits
from mtl_planner.planning.micp.model import ONE, ZERO, Model, require_room
from mtl_planner.planning.micp.presolve.network import Network


class TimedFlow:
    """`allowed[t, node]` says where the flow may be, with the background as the last node.

    The binaries are the amounts `inside` each set, not x. Once they are whole, the flow splits
    into paths that all have the same trace, and at an optimum all have the same cost.
    """

    def __init__(self, model: Model, network: Network, allowed: np.ndarray) -> None:
        self._model, self._network = model, network
        self.horizon = horizon = len(allowed) - 1
        self._leaves, self.arc = np.nonzero(_usable(model, network, allowed))
        self._arrives = self._leaves + network.steps[self.arc]
        self._source, self._target = network.source[self.arc], network.target[self.arc]
        self.x = model.variables(len(self.arc), network.cost[self.arc])
        early = self._arrives < horizon
        model.equate(
            horizon * network.size,
            (self._leaves * network.size + self._source, self.x, 1),
            ((self._arrives * network.size + self._target)[early], self.x[early], -1),
            (np.full(min(horizon, 1), network.start), ONE, -1),
        )
        model.constrain(1, (0, ONE if allowed[0, network.start] else ZERO, 1), low=1)

    def inside(self, members: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """Return, at the steps in the mask, the flow that is in a set."""
        # Flow between two nodes is in the background, so count the side that leaves it out.
        outside = members[-1]
        counted = members[self._target] != outside
        sign, base = (-1, ONE) if outside else (1, ZERO)
        total = self._arrivals(counted, steps, sign, base, integer=True)
        total[0] = ONE if members[self._network.start] else ZERO
        return total

    def entering(self, members: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """Return, at the steps in the mask, the flow that has just entered a set."""
        before = np.where(self._arrives - self._leaves > 1, members[-1], members[self._source])
        return self._arrivals(members[self._target] & ~before, steps, 1, ZERO, integer=False)

    def path(self, values: np.ndarray) -> np.ndarray:
        """Follow the flow. Where it splits, any branch will do."""
        network, amount = self._network, values[self.x]
        used = np.flatnonzero(amount > 1e-6)
        used = used[np.argsort(amount[used])]  # so that the fullest arc wins
        starts = zip(self._leaves[used], self._source[used], strict=True)
        onward, arcs = dict(zip(starts, self.arc[used], strict=True)), []
        t, node = 0, network.start
        while (arc := onward.get((t, node))) is not None:
            arcs.append(arc)
            t, node = t + network.steps[arc], network.target[arc]
        return network.path(arcs)

    def occupancy(self, values: np.ndarray) -> np.ndarray:
        network = self._network
        amount = np.bincount(self.arc, values[self.x], len(network.cost))
        total = np.zeros(network.auxiliary.system.size)
        total[network.states[network.start]] = 1
        for arc in np.flatnonzero(amount > 1e-9).tolist():
            np.add.at(total, network.passes(arc), amount[arc])
        return network.auxiliary.fold(total)

    def _arrivals(
        self, counted: np.ndarray, steps: np.ndarray, sign: int, base: int, *, integer: bool
    ) -> np.ndarray:
        """Return base + sign * the counted flow that arrives, at each of the steps."""
        counted = counted & steps[self._arrives]
        varies = np.bincount(self._arrives[counted], minlength=len(steps)) > 0
        total, rows = self._model.variables_at(varies, integer=integer), np.flatnonzero(varies)
        arrivals = self._arrives[counted], self.x[counted], -sign
        self._model.equate(len(steps), (rows, total[rows], 1), (rows, base, -1), arrivals)
        return np.where(varies, total, base)


def require_room_to_unroll(network: Network, horizon: int) -> None:
    """Refuse a flow that no pruning is likely to bring within the limit."""
    limits.require(horizon, limits.MODEL_STEPS, 'steps in the model', "Use the method 'auto'.")
    if (unpruned := horizon * max(len(network.cost), network.size)) > 4 * limits.MODEL_VARIABLES:
        require_room(unpruned)


def _usable(model: Model, network: Network, allowed: np.ndarray) -> np.ndarray:
    """Return which arcs, at which steps, lie on an allowed way from the start to the horizon."""
    horizon, source, target = len(allowed) - 1, network.source, network.target
    barred = np.cumsum(~allowed[:, -1])
    usable = np.zeros((horizon, len(source)), bool)
    reached = np.zeros_like(allowed)
    reached[0, network.start] = allowed[0, network.start]
    for t in range(horizon):
        model.budget.check()
        arcs = np.flatnonzero(reached[t, source] & (t + network.steps <= horizon))
        end = t + network.steps[arcs]
        fine = allowed[end, target[arcs]] & (barred[end - 1] == barred[t])
        usable[t, arcs[fine]] = reached[end[fine], target[arcs[fine]]] = True
    reached[:-1] = False  # from here on: the horizon can be reached
    for t in reversed(range(horizon)):
        model.budget.check()
        usable[t] &= reached[np.minimum(t + network.steps, horizon), target]
        reached[t, source[usable[t]]] = True
    return usable
