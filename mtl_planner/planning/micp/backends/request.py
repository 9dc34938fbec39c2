"""What a back end is asked, and what it answers."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from mtl_planner.planning.budget import Budget
from mtl_planner.planning.micp.model import Program

GRACE = 0.05  # seconds for a solver that stopped on time to hand its answer over


class SolverError(Exception):
    """A solver is missing, refused the model or failed."""


class StoppingCriteria(NamedTuple):
    """When a mixed-integer solve may stop. The cheapest move costs 1."""

    cutoff: float = math.inf  # solutions that cost more are of no interest
    target: float = -math.inf  # a solution that costs no more is good enough
    gap: float = 0.0  # and so is one this close to the bound


class Request(NamedTuple):
    program: Program
    budget: Budget
    stopping: StoppingCriteria
    parameters: Mapping[str, Any]  # for Gurobi


class Solution(NamedTuple):
    """The best point found, and a proven lower bound, which is infinite if there is no point."""

    values: np.ndarray | None = None  # (variables,)
    bound: float = -math.inf


Listener = Callable[[Solution], object]  # hears each better point or bound
Backend = Callable[[Request, Listener], Solution]
