"""Answer a request: with a plan, or with what to do until a signal comes or an obstacle goes."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mtl_planner.diagnostics.check import Check, check
from mtl_planner.diagnostics.explain import explain_infeasible, explain_remainder
from mtl_planner.diagnostics.lint import lint
from mtl_planner.dispatch.clauses import Ending, read_clauses, read_demands
from mtl_planner.dispatch.margins import Attempt, Goal, Lattices, MarginPlanner
from mtl_planner.dispatch.rehearsal import rehearse
from mtl_planner.dispatch.requests import (
    OBSTACLE,
    Answer,
    Demand,
    Margins,
    Plan,
    PlanRequest,
    Reply,
)
from mtl_planner.dispatch.reserve import plan_with_reserve
from mtl_planner.dispatch.tasks import cut_at_task
from mtl_planner.dispatch.timeline import mission_timeline
from mtl_planner.dispatch.waypoints import drivable, standing
from mtl_planner.errors import InputError, StartError
from mtl_planner.logic import normal
from mtl_planner.logic.ending import ended
from mtl_planner.logic.intervals import rescaled
from mtl_planner.logic.normal import FOREVER, Literal, Node
from mtl_planner.logic.parser import parse
from mtl_planner.logic.signals import (
    Signals,
    best_case,
    ending_early,
    meanwhile,
    needed,
    with_values,
)
from mtl_planner.logic.syntax import Name, walk
from mtl_planner.logic.tasks import recurring, with_recurring
from mtl_planner.perception.presence import ticks_per_step
from mtl_planner.planning.budget import Budget
from mtl_planner.planning.horizon import build_problem, with_horizon
from mtl_planner.planning.objective import Preference
from mtl_planner.planning.problem import Problem
from mtl_planner.planning.result import Explanation, Result, Status
from mtl_planner.scenario import Scenario
from mtl_planner.world.map_world import MapWorld
from mtl_planner.world.trajectory import Trajectory

STAND_OFF = 0.75  # m short of an obstacle at which the robot waits for it to go


class Responder:
    """Answers requests one by one, and keeps the abstractions of the latest map between them."""

    def __init__(self) -> None:
        self._lattices = Lattices()

    def respond(self, request: PlanRequest, send: Callable[[Reply], None]) -> None:
        """Send an `Answer`, and then an `Explanation` if the mission is infeasible."""
        began, settings = time.monotonic(), request.settings
        budget = Budget.of(settings.time_limit, send if request.patience is None else None)
        try:
            inquiry = _Inquiry(request, self._lattices)
            answer = inquiry.answer(budget)
            result = replace(answer.result, warnings=inquiry.job_warnings(answer.margins))
            answer = replace(answer, result=result, check=inquiry.check(answer))
        except InputError as error:
            answer = Answer(Result(Status.ERROR, message=str(error)), refused=True)
        answer = replace(answer, result=replace(answer.result, seconds=time.monotonic() - began))
        explains = answer.result.status is Status.INFEASIBLE and settings.explain_time_limit
        if explains and request.with_job:
            send(replace(answer, explanation=inquiry.explanation()))
            return
        send(answer)
        if explains and not request.margins:
            send(inquiry.explanation())


class _Inquiry:
    """The work on one request."""

    def __init__(self, request: PlanRequest, lattices: Lattices) -> None:
        signals, history = request.site.signals, request.history
        step = request.settings.step_seconds
        again = history.recurring if history else recurring(parse(request.mission), signals, step)
        self.signals: Signals = with_recurring(signals, again)
        self.request = request = replace(request, site=replace(request.site, signals=self.signals))
        self._warnings: list[str] = []  # of what the robot may fail
        self.planner = MarginPlanner(request, lattices)
        clear = replace(request.site, obstacles=request.site.obstacles[:0])
        self.unobstructed = self.planner
        if len(request.site.obstacles):
            self.unobstructed = MarginPlanner(replace(request, site=clear), lattices)
        self._read: dict[MapWorld, tuple[list[Demand], int | None]] = {}

    def answer(self, budget: Budget) -> Answer:
        found = plan_with_reserve(self.planner, self._assumed, budget)
        if found.result.status is not Status.INFEASIBLE or self.request.margins:
            return self._finished(found)
        try:
            waiting_for = self._what_could_help(budget)
        except StartError:
            waiting_for = []
        if not waiting_for:
            return Answer(found.result)
        safe, found = self._meanwhile(ending_early(self.signals, waiting_for), budget)
        if waiting_for == [OBSTACLE] and not (found.route and found.route.moves):
            found = self._approach(safe, budget) or found
        return self._finished(found, tuple(waiting_for))

    def check(self, answer: Answer) -> Check | None:
        """Say how a new mission is read. A world with the plan's margins is at hand already."""
        if self.request.history:
            return None
        try:
            found = check(self._scenario(self.unobstructed.world(answer.margins)))
        except StartError:
            return None
        return replace(found, warnings=found.warnings + self._warnings)

    def job_warnings(self, margins: Margins) -> list[str]:
        """Lint a job by itself. The regions that it leaves out are the mission's concern."""
        if not (self.request.with_job and self.request.history):
            return []
        text, world = self.request.history.texts[-1][0], self.unobstructed.world(margins)
        named = {x.name for x in walk(parse(text)) if isinstance(x, Name)}
        named |= {str(self.signals[name].at) for name in named if name in self.signals}
        world = replace(world, regions={k: v for k, v in world.regions.items() if k in named})
        return lint(self._scenario(world).with_mission(text), None)

    def explanation(self) -> Explanation:
        world, seconds = self.unobstructed.world(), self.request.settings.explain_time_limit
        if not self.request.history:
            return explain_infeasible(self._scenario(world), seconds)
        demands, horizon = self._demands(world)
        clauses = [(each.words, each.formula) for each in demands if each.weight is None]
        start = world.lattice.way_out(
            self.request.pose.point, self.request.settings.escape_distance
        )
        if horizon is None:
            formula = normal.all_of(node for _, node in clauses if node is not normal.FALSE)
            try:
                horizon = with_horizon(world, start, formula, signals=self.signals).horizon
            except StartError:
                horizon = 0
        return explain_remainder(world, start, clauses, horizon, seconds, self.signals)

    def _scenario(self, world: MapWorld) -> Scenario:
        request = self.request
        horizon = 'forever' if request.settings.endless else request.settings.horizon_steps or None
        start = world.lattice.way_out(request.pose.point, request.settings.escape_distance)
        return Scenario(world, tuple(start), request.mission, horizon, signals=self.signals)

    def _demands(self, world: MapWorld) -> tuple[list[Demand], int | None]:
        """Return the open clauses and the horizon, in the world's ticks."""
        if world not in self._read:
            horizon: int | None
            if history := self.request.history:
                ratio, left = _tick(world) / history.tick, history.seconds_left
                demands = [x._replace(formula=rescaled(x.formula, ratio)) for x in history.demands]
                horizon = None if left is None else int(min(left / _tick(world), FOREVER))
            else:
                horizon = build_problem(self._scenario(world)).horizon
                text, ticks = self.request.mission, world.ticks_per_step
                demands = read_demands(
                    text, self.signals, world.step_seconds, ticks, self._ending(horizon)
                )
            self._read[world] = demands, horizon
        return self._read[world]

    @property
    def _binding(self) -> bool:
        history, settings = self.request.history, self.request.settings
        if history:
            return history.seconds_left is not None
        return settings.endless or bool(settings.horizon_steps)

    def _label(self, literal: Literal) -> np.ndarray:
        """No margin and no obstacle has a say in how the mission ends."""
        return self.unobstructed.world().label(literal)

    def _ending(self, horizon: int) -> Ending:
        return Ending(horizon, self._binding, self._label)

    def _required(self, world: MapWorld) -> Node:
        return normal.all_of(x.formula for x in self._demands(world)[0] if x.weight is None)

    def _assumed(self, world: MapWorld) -> Goal:
        """The mission, if each signal keeps its value and each task takes its time."""
        demands, horizon = self._demands(world)
        preferences = tuple(
            Preference(each.words, with_values(each.formula, self.signals), each.weight)
            for each in demands
            if each.weight is not None
        )
        formula = with_values(self._required(world), self.signals)
        if horizon is not None and not self._binding:  # a plan ends, though a signal may last
            (formula,) = ended([formula], horizon, self._label, self.signals)
        return Goal(formula, preferences, horizon, self._binding, self.signals)

    def _goal(self, world: MapWorld, formula: Node, signals: Signals) -> Goal:
        horizon = self._demands(world)[1] if self._binding else None
        return Goal(formula, horizon=horizon, binding=self._binding, signals=signals)

    def _what_could_help(self, budget: Budget) -> list[str]:
        """Name what to wait for. There is nothing only if it is proven that nothing helps."""
        planner = self.unobstructed
        required = self._required(planner.world())

        def possible(goal_on: Callable[[MapWorld], Goal]) -> bool:
            found = planner.attempt(goal_on, None, budget.share(0.4))
            return found.result.status is not Status.INFEASIBLE

        if len(self.request.site.obstacles) and possible(self._assumed):
            return [OBSTACLE]
        if not (names := needed(required, self.signals)):
            return []
        hoped, early = best_case(required, self.signals), ending_early(self.signals)
        return names if possible(lambda world: self._goal(world, hoped, early)) else []

    def _meanwhile(self, signals: Signals, budget: Budget) -> tuple[Node, Attempt]:
        """Return what must hold while waiting, and a plan that also meets all that can be met.

        Clauses that answer a signal come first.
        """
        world = self.unobstructed.world()

        def unprompted(formula: Node) -> bool:
            return not any(x.name in self.signals for x in normal.literals(formula))

        clauses = [x.formula for x in self._demands(world)[0] if x.weight is None]
        parts = [meanwhile(x, signals) for x in sorted(clauses, key=unprompted)]
        safe = normal.all_of(safe for safe, _ in parts)
        kept = [safe]

        def keep_what_fits(goals: list[Node]) -> None:
            formula = normal.all_of([*kept, *goals])
            if self.planner.attempt(
                lambda on: self._goal(on, formula, signals), None, budget.share(0.2)
            ).route:
                kept.extend(goals)
            elif len(goals) > 1:
                keep_what_fits(goals[: len(goals) // 2])
                keep_what_fits(goals[len(goals) // 2 :])

        keep_what_fits([goal for _, goals in parts for goal in goals])
        return safe, self.planner.plan(
            lambda on: self._goal(on, normal.all_of(kept), signals), budget
        )

    def _approach(self, safe: Node, budget: Budget) -> Attempt | None:
        """Follow the plan that obstacles spoil to just short of them, if `safe` allows that."""
        found = self.unobstructed.plan(self._assumed, budget)
        if not (route := found.route):
            return None
        lattice, states = (
            self.planner.world(found.margins).lattice,
            route.problem.places(route.states),
        )
        points = np.vstack([self.request.pose.point, lattice.points[states]])
        barred = np.append(lattice.meets_obstacle(points[:-1], points[1:], lattice.radius), True)
        driven = Trajectory(np.arange(len(points)), points).arc[1:]
        states = route.states[driven < np.append(driven, np.inf)[barred.argmax()] - STAND_OFF]
        rest = route.lead.after(safe)
        if work := route.problem.work(states):
            states = states[: work[0].start + 1]
        states = route.problem.places(states)
        problem = Problem.on(route.world, points[1], rest, len(states), (), self.signals)
        if not len(states) or not problem.meets([problem.formula], states)[0]:
            return None
        route = replace(
            route,
            problem=problem,
            states=states,
            loop_start=None,
            loose=problem.formula,
            binding=False,
        )
        return found._replace(result=replace(found.result, cost=None), route=route)

    def _finished(self, found: Attempt, waiting_for: tuple[str, ...] = ()) -> Answer:
        """Make a route into a plan, with all that the status says of it."""
        request, result, route = self.request, found.result, found.route
        if waiting_for and not (route and route.moves):
            plan = Plan(standing(request.pose))
        elif route:
            plan = drivable(route, request)
        else:
            return Answer(result)
        world = route.world if route else self.unobstructed.world()
        if waiting_for:
            plan = replace(plan, waiting_for=waiting_for)
            horizon = self._demands(self.unobstructed.world())[1]
            steps = None if horizon in (None, FOREVER) else horizon // world.ticks_per_step
            result = replace(result, status=Status.FEASIBLE, bound=None, horizon=steps)
        result = replace(result, timeline=mission_timeline(request, plan, self._label))
        uncut = plan.trajectory
        if not (request.history or waiting_for) and plan.loop_start is None:
            self._warnings = self._rehearse(plan, result)
        plan = cut_at_task(plan, request.site)
        return Answer(
            result, plan, found.margins, reserve=found.reserve, haste=found.haste, uncut=uncut
        )

    def _rehearse(self, plan: Plan, result: Result) -> list[str]:
        settings, text = self.request.settings, self.request.mission
        step = settings.step_seconds
        ticks = ticks_per_step(step)
        horizon = FOREVER if result.horizon is None else result.horizon * ticks
        clauses = read_clauses(text, 0, self.signals, step, ticks, self._ending(horizon))
        required = [clause for clause in clauses if clause.weight is None]
        return rehearse(required, plan, self.request.site, step / ticks, settings.turn_rate)


def _tick(world: MapWorld) -> float:
    return world.step_seconds / world.ticks_per_step
