"""A walk with its timing left out: u[e] counts the uses of move e."""

import numpy as np

from mtl_planner.planning.micp.model import ONE, Model
from mtl_planner.planning.micp.presolve.network import Network


class RoutingRelaxation:
    """It leaves the start, may end anywhere, and fits the horizon."""

    def __init__(self, model: Model, network: Network, horizon: int) -> None:
        self.moves = moves = network.only(network.moves)
        self.u = u = model.variables(len(moves.cost), moves.cost, upper=horizon, integer=True)
        balance = (moves.target, u, 1), (moves.source, u, -1), (moves.start, ONE, 1)
        model.constrain(moves.size, *balance, low=0)
        model.constrain(1, (0, u, moves.steps), high=horizon)

    def uses(self, values: np.ndarray) -> np.ndarray:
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
