"""The routing relaxation: a plan with its timing left out. u[e] counts the uses of move e.

Every plan gives a solution, so the optimum is a lower bound, and the program's size does not
depend on the horizon. What the mission demands of u is in `commodity_flows` and `cuts`.
"""

import numpy as np

from mtl_planner.planning.micp.model import ONE, Model
from mtl_planner.planning.micp.presolve.network import Network


class RoutingRelaxation:
    """A walk that leaves the start, may end anywhere, and fits the horizon."""

    def __init__(self, model: Model, network: Network, horizon: int) -> None:
        self.moves = moves = network.only(network.moves)
        self.u = model.variables(len(moves.cost), moves.cost, upper=horizon, integer=True)
        balance = model.constrain('route balance', moves.size, low=0)
        balance.add(self.u, row=moves.target)
        balance.add(self.u, -1, row=moves.source)
        balance.add(ONE, row=moves.start)
        model.constrain('route within horizon', high=horizon).add(self.u, moves.steps)

    def uses(self, values: np.ndarray) -> np.ndarray:
        """Return (moves,): how often a solution makes each."""
        return values[self.u].round().astype(int)

    def path(self, values: np.ndarray) -> np.ndarray:
        """Return one order in which to make the moves, with no waits (Hierholzer's algorithm)."""
        moves = self.moves
        exits: dict[int, list[int]] = {}
        for arc in np.repeat(np.arange(len(self.u)), self.uses(values)).tolist():
            exits.setdefault(moves.source[arc], []).append(arc)
        trail: list[int] = []
        backwards = []
        while (onward := exits.get(moves.target[trail[-1]] if trail else moves.start)) or trail:
            if onward:
                trail.append(onward.pop())
            else:
                backwards.append(trail.pop())
        return moves.path(reversed(backwards))
