"""Explain a request that has no plan, and offer a repair that a real robot can drive.

The library's repair is the least change that has a plan, and so has no time to spare. Here a
change counts only if its plan keeps `time_margin` and the reserve.
"""

from __future__ import annotations

import math
import time
from contextlib import suppress
from dataclasses import replace
from functools import cache, cached_property, partial
from typing import NamedTuple

from mtl_planner.diagnostics.conflict import explain_remainder
from mtl_planner.diagnostics.explain import explain_with, with_repair
from mtl_planner.diagnostics.oracle import FeasibilityOracle
from mtl_planner.dispatch.clauses import Ending, read_demands
from mtl_planner.dispatch.goals import Goal, GoalOn, goal_of, scenario_of
from mtl_planner.dispatch.late_jobs import with_grace
from mtl_planner.dispatch.margins import Attempt, MarginPlanner, ticks_in
from mtl_planner.dispatch.requests import Margins, PlanRequest
from mtl_planner.dispatch.tasks import renamed
from mtl_planner.dispatch.waypoints import Route
from mtl_planner.errors import InputError, StartError
from mtl_planner.logic import normal
from mtl_planner.logic.intervals import brought_forward
from mtl_planner.logic.lowering import bounded_horizon
from mtl_planner.logic.normal import FOREVER, Until
from mtl_planner.logic.parser import parse
from mtl_planner.logic.places import Label
from mtl_planner.planning.budget import Budget
from mtl_planner.planning.horizon import with_horizon
from mtl_planner.planning.result import Explanation
from mtl_planner.scenario import Scenario
from mtl_planner.world.map_world import MapWorld

SLOWER = 2.0  # than a plan with no deadlines, that a repair's plan may be to find
MOST_TRIES = 30  # that run out of time, and fit into `explain_time_limit`


def explanation_of(request: PlanRequest, planner: MarginPlanner, goal_on: GoalOn) -> Explanation:
    """`planner` is for the request without the obstacles that only the laser has seen."""
    world, seconds = planner.world(), request.settings.explain_time_limit
    scenario, history = scenario_of(request, world), request.history
    oracle = _DrivingOracle(Budget.of(seconds), request, planner)
    owed = request.owed.demands if request.owed else []
    under_way = any(isinstance(x, Until) for each in owed for x in normal.conjuncts(each.formula))
    if not (history or under_way):
        return explain_with(oracle, scenario)
    try:
        goal = with_grace(goal_on, dict.fromkeys(request.lenient, math.inf))(world)
    except StartError:
        return explain_with(oracle, scenario)
    clauses, horizon = [(each.words, each.formula) for each in goal.required], goal.horizon
    if horizon is None:
        formula = normal.all_of(node for _, node in clauses if node is not normal.FALSE)
        try:
            horizon = with_horizon(world, scenario.start, formula, (), goal.signals).horizon
        except StartError:
            horizon = 0
    found = explain_remainder(world, scenario.start, clauses, horizon, seconds, goal.signals)
    if history and not request.newcomer:
        return found  # nobody can rewrite what is under way
    if history:
        job = history.jobs[-1]
        scenario = replace(scenario, mission=job.text, rules=(), start_time=job.start)
    try:
        return with_repair(found, scenario, oracle)
    except InputError:
        return found


class _Baseline(NamedTuple):
    """The plan if the new deadlines are no matter: its margins, and the time to find it."""

    margins: Margins
    seconds: float
    route: Route | None


class _DrivingOracle(FeasibilityOracle):
    """Tells whether a request's new mission or job, reworded, has a plan with time in hand.

    That plan makes no other job late.
    """

    def __init__(self, budget: Budget, request: PlanRequest, planner: MarginPlanner) -> None:
        super().__init__(budget)
        site = replace(request.site, obstacles=request.site.obstacles[:0])
        self._request, self._planner = replace(request, site=site), planner
        self._least_seconds = budget.left / MOST_TRIES
        self._job, self._label = request.newcomer or '', planner.world().label

    def room(self, steps: int) -> int:
        """No deadline needs longer than all the work takes, nor a period more than twice that."""
        if not (route := self._baseline.route):
            return steps
        slack = self._planner.wanted.time + self._request.reserve
        return math.ceil(2 * (route.seconds + slack) / self._request.settings.step_seconds)

    def has_plan(self, scenario: Scenario, share: float = 0.3) -> bool | None:
        """A plan is found much sooner than it is ruled out, so a slow answer is taken for a no."""
        margins, seconds, _ = self._baseline
        with suppress(InputError):
            if self.budget.left:
                request = _reworded(self._request, scenario, self._label)
                patience = max(self._least_seconds, SLOWER * seconds)
                return bool(
                    self._attempt(request, margins, 0.0, self.budget.share(1.0, patience)).route
                )
        self.doubts += 1
        return None

    @cached_property
    def _baseline(self) -> _Baseline:
        """The margins in space are asked for only if there is room for them."""
        wanted = self._planner.wanted
        for margins in (wanted, Margins(time=wanted.time)):
            began, moment = time.monotonic(), self.budget.share(0.3)
            if route := self._attempt(self._request, margins, math.inf, moment).route:
                break
        return _Baseline(margins, time.monotonic() - began, route)

    def _attempt(
        self, request: PlanRequest, margins: Margins, grace: float, budget: Budget
    ) -> Attempt:
        @cache
        def with_reserve(world: MapWorld) -> Goal:
            goal, ticks = goal_of(request, self._label, world), ticks_in(world, request.reserve)
            demands = (
                x._replace(formula=brought_forward(x.formula, ticks)) if x.job == self._job else x
                for x in goal.required
            )
            return replace(goal, demands=tuple(demands))

        goal_on = with_grace(with_reserve, {self._job: grace})
        return self._planner.instead(request).attempt(goal_on, margins, budget)


def _reworded(request: PlanRequest, scenario: Scenario, label: Label) -> PlanRequest:
    """Return a request whose new mission, or new job, is that of a scenario."""
    text, history = scenario.mission, request.history
    if not history:
        settings = replace(request.settings, horizon=str(scenario.horizon or 0))
        return replace(request, mission=text, settings=settings)
    job, step = history.jobs[-1], history.step_seconds
    ticks, left = round(step / history.tick), history.seconds_left
    length = bounded_horizon(parse(text, start=job.start), step) * step
    left = None if left is None else max(left, length)
    last = min((length if left is None else left) / history.tick, FOREVER)
    ending = Ending(round(last), left is not None, label, job.start)
    own_tasks = partial(renamed, job.tasks)
    own = [
        each._replace(formula=normal.substitute(each.formula, own_tasks), job=job.name)
        for each in read_demands(text, request.site.signals, step, ticks, ending)
    ]
    others = [each for each in history.demands if each.job != job.name]
    return replace(request, history=replace(history, demands=others + own, seconds_left=left))
