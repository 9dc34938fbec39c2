"""One unit of flow through the network, unrolled in time: x[i] is an arc taken at a step."""

from __future__ import annotations

import numpy as np

from mtl_planner.planning.micp.model import ONE, ZERO, Model
from mtl_planner.planning.micp.strengthened.time_expansion import TimeExpansion


class TimedFlow:
    """The paper's (10) and (11b), on the arcs and steps that a time expansion uses.

    The binaries are the amounts `inside` each set, not x. Once they are whole, the flow splits
    into paths that all have the same trace, and at an optimum all have the same cost.
    """

    def __init__(self, model: Model, graph: TimeExpansion) -> None:
        self._model, self._network = model, graph.network
        network, horizon = graph.network, len(graph.layers) - 1
        self.horizon = horizon
        self._leaves, self.arc = np.nonzero(graph.usable())  # these, and x, are (variables,)
        self._arrives = self._leaves + network.steps[self.arc]
        self._source, self._target = network.source[self.arc], network.target[self.arc]
        self.x = model.variables(len(self.arc), network.cost[self.arc])
        early = self._arrives < horizon
        rows = model.equate('flow conservation', (horizon, network.size))
        rows.add(self.x, row=self._leaves * network.size + self._source)
        rows.add(self.x[early], -1, row=(self._arrives * network.size + self._target)[early])
        rows.add(ONE, -1, row=np.full(min(horizon, 1), network.start))
        model.constrain('some walk is allowed', low=1).add(ONE if graph.size else ZERO)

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
        """Return (states,): the flow through each, summed over time."""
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
        total = self._model.variables_at(varies, integer=integer)
        rows = self._model.equate('flow in a set' if integer else 'flow into a set', len(steps))
        rows.add(total)
        rows.add(base, -1, row=np.flatnonzero(varies))
        rows.add(self.x[counted], -sign, row=self._arrives[counted])
        return np.where(varies, total, base)
