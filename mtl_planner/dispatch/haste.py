"""Haste: a plan above `speed`, to regain the time that obstacles have cost."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

from mtl_planner.dispatch.margins import LEAST_TRY, Attempt
from mtl_planner.dispatch.requests import PlanRequest
from mtl_planner.errors import LimitError
from mtl_planner.planning.budget import Budget

SOONER = 1.0  # s that haste must gain, if it gains no more of the reserve


def hurrying_if_needed(
    request: PlanRequest, plan: Callable[[PlanRequest, Budget], Attempt], budget: Budget
) -> tuple[Attempt, float]:
    """Return a plan and its haste: 1, unless haste gains time that the plan is short of."""
    settings, left = request.settings, budget.left
    calm = plan(request, budget)
    in_hand = _in_hand(calm) >= settings.time_margin + request.reserve
    if request.haste == 1 or request.margins or in_hand or not budget.left:
        return calm, 1.0
    # With a plan to fall back on, the robot must not wait long for a quicker one.
    most = max(LEAST_TRY, 2 * (left - budget.left)) if calm.route else budget.left / 2
    timing = 'actual' if settings.timing == 'uniform' else settings.timing
    faster = replace(settings, speed=request.haste * settings.speed, timing=timing)
    try:
        hurried = plan(replace(request, settings=faster), budget.share(1.0, most))
    except LimitError:  # its ticks are shorter, so it has more of them
        return calm, 1.0
    sooner = _in_hand(hurried) == _in_hand(calm) and _seconds(hurried) < _seconds(calm) - SOONER
    gains = sooner or _in_hand(hurried) > _in_hand(calm)
    return (hurried, request.haste) if gains else (calm, 1.0)


def _in_hand(attempt: Attempt) -> float:
    return attempt.margins.time if attempt.route else -math.inf


def _seconds(attempt: Attempt) -> float:
    """Return how long a plan takes. Haste brings the end of an endless one no nearer."""
    route = attempt.route
    return route.seconds if route and route.loop_start is None else math.inf
