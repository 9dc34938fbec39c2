"""Answer a request: with a plan, with what to do meanwhile, or with why there is none."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np

from mtl_planner.diagnostics.check import Check, check
from mtl_planner.diagnostics.lint import lint
from mtl_planner.dispatch.clauses import Ending, read_clauses
from mtl_planner.dispatch.explanations import explanation_of
from mtl_planner.dispatch.goals import GoalOn, goal_of, scenario_of
from mtl_planner.dispatch.haste import hurrying_if_needed
from mtl_planner.dispatch.late_jobs import plan_late_if_needed, with_grace
from mtl_planner.dispatch.margins import Attempt, Lattices, MarginPlanner
from mtl_planner.dispatch.rehearsal import rehearse
from mtl_planner.dispatch.requests import Answer, Margins, Plan, PlanRequest, Reply
from mtl_planner.dispatch.smooth_plans import driven
from mtl_planner.dispatch.staying import can_stay, staying, without_newcomer
from mtl_planner.dispatch.tasks import cut_at_task, original
from mtl_planner.dispatch.timeline import finishes, planned_timeline
from mtl_planner.dispatch.waiting import Waiting
from mtl_planner.dispatch.waypoints import Route, drivable, standing
from mtl_planner.errors import InputError, StartError
from mtl_planner.logic.normal import FOREVER, Literal
from mtl_planner.logic.parser import parse
from mtl_planner.logic.syntax import Name, walk
from mtl_planner.logic.tasks import recurring, with_recurring
from mtl_planner.native.compiler import CompilerError
from mtl_planner.perception.presence import ticks_per_step
from mtl_planner.planning.budget import Budget
from mtl_planner.planning.result import Explanation, Result, Status, has_no_plan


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
            job_warnings = tuple(inquiry.job_warnings(answer.margins))
            answer = replace(answer, job_warnings=job_warnings, check=inquiry.check(answer))
        except InputError as error:
            answer = Answer(Result(Status.ERROR, message=str(error)), refused=True)
        except CompilerError as error:
            answer = Answer(Result(Status.ERROR, message=str(error)))
        answer = replace(answer, result=replace(answer.result, seconds=time.monotonic() - began))
        explains = answer.result.status is Status.INFEASIBLE and settings.explain_time_limit
        if explains and request.newcomer:
            send(replace(answer, explanation=inquiry.explanation()))
            return
        send(answer)
        if explains and not request.margins:
            send(inquiry.explanation())


class _Inquiry:
    """The work on one request."""

    def __init__(self, request: PlanRequest, lattices: Lattices) -> None:
        site = request.site
        if not request.history:
            again = recurring(
                parse(request.mission, start=request.start),
                site.signals,
                request.settings.step_seconds,
            )
            site = replace(site, signals=with_recurring(site.signals, again))
        self.request, self._lattices = replace(request, site=site), lattices
        self.planner = self.unobstructed = MarginPlanner(self.request, lattices)
        if len(site.obstacles):
            clear = replace(site, obstacles=site.obstacles[:0])
            self.unobstructed = MarginPlanner(replace(request, site=clear), lattices)
        self.goal_on: GoalOn = cache(partial(goal_of, self.request, self._label))
        self._warnings: list[str] = []  # of what the robot may fail

    def answer(self, budget: Budget) -> Answer:
        if answer := self._at_task(budget):
            return replace(answer, stays=True)
        found, haste = hurrying_if_needed(self.request, self._plan, budget)
        if not has_no_plan(found.result) or self.request.margins:
            return replace(self._finished(found), haste=haste)
        waiting = Waiting(self.goal_on, self.planner, self.unobstructed)
        if not (waiting_for := waiting.what_could_help(budget)):
            return Answer(
                found.result, impossible=self._impossible(found, budget), bad_start=found.bad_start
            )
        return self._finished(waiting.plan(waiting_for, budget), tuple(waiting_for))

    def check(self, answer: Answer) -> Check | None:
        """Say how a new mission is read. A world with the plan's margins is at hand already."""
        if self.request.history:
            return None
        try:
            found = check(scenario_of(self.request, self.unobstructed.world(answer.margins)))
        except StartError:
            return None
        return replace(found, warnings=found.warnings + self._warnings)

    def job_warnings(self, margins: Margins) -> list[str]:
        """Lint a job by itself. The regions that it leaves out are the mission's concern."""
        if not (self.request.newcomer and self.request.history):
            return []
        job, world = self.request.history.jobs[-1], self.unobstructed.world(margins)
        signals = self.request.site.signals
        named = {x.name for x in walk(parse(job.text, start=job.start)) if isinstance(x, Name)}
        named |= {str(signals[name].at) for name in named if name in signals}
        world = replace(world, regions={k: v for k, v in world.regions.items() if k in named})
        scenario = replace(scenario_of(self.request, world), rules=(), start_time=job.start)
        return lint(scenario.with_mission(job.text), None)

    def explanation(self) -> Explanation:
        return explanation_of(self.request, self.unobstructed, self.goal_on)

    def _at_task(self, budget: Budget) -> Answer | None:
        """Return the answer for a robot that stays at its task, or None if it has to leave.

        No newcomer takes it away. But none is refused for a stay that would fail without it too.
        """
        request, ranks = self.request, self.request.lenient
        if not request.task or any(ranks[x].overdue for x in request.callers & ranks.keys()):
            return None
        answer = _Inquiry(staying(request), self._lattices).answer(budget.share(0.7))
        if can_stay(answer, request):
            return answer
        if not request.newcomer:
            return None
        before = _Inquiry(without_newcomer(request), self._lattices)
        return answer if before._at_task(budget.share(0.5)) else None

    def _plan(self, request: PlanRequest, budget: Budget) -> Attempt:
        own = request is self.request
        planner = self.planner if own else MarginPlanner(request, self._lattices)
        found = plan_late_if_needed(planner, self.goal_on, budget)
        if request.margins or found.late:
            return found
        return planner.with_reserve(with_grace(self.goal_on, {}), found, budget)

    def _impossible(self, found: Attempt, budget: Budget) -> tuple[str, ...]:
        """Name the jobs that may fail alone, and have no plan even without the others."""
        request, history = self.request, self.request.history
        if not history or request.newcomer or found.bad_start:
            return ()
        jobs = {x.job for x in history.demands if not x.rule} & request.lenient.keys()

        def is_hopeless(job: str | None) -> bool:
            demands = [x for x in history.demands if x.job == job or x.job not in jobs]
            alone = replace(request, history=replace(history, demands=demands), task=None)
            inquiry = _Inquiry(alone, self._lattices)
            waiting = Waiting(inquiry.goal_on, inquiry.planner, inquiry.unobstructed)
            return waiting.is_hopeless(budget.share(0.5))

        return () if not jobs or is_hopeless(None) else tuple(filter(is_hopeless, sorted(jobs)))

    def _label(self, literal: Literal) -> np.ndarray:
        return self.unobstructed.world().label(literal)

    def _finished(self, found: Attempt, waiting_for: tuple[str, ...] = ()) -> Answer:
        """Make a route into a plan, with all that the status says of it."""
        request, result, route = self.request, found.result, found.route
        if waiting_for and not (route and route.moves):
            plan = Plan(standing(request.pose))
        elif route:
            plan = (driven if route.track else drivable)(_in_turn(route, request), request)
        else:
            return Answer(result)
        if waiting_for:
            plan, world = replace(plan, waiting_for=waiting_for), self.unobstructed.world()
            horizon = self.goal_on(world).horizon
            steps = None if horizon in (None, FOREVER) else horizon // world.ticks_per_step
            result = replace(result, status=Status.FEASIBLE, bound=None, horizon=steps)
        timeline = planned_timeline(request, plan, self._label, late=bool(found.late))
        result = replace(result, timeline=timeline)
        if not (request.history or waiting_for or found.late) and plan.loop_start is None:
            self._warnings = self._rehearse(plan, result)
        world = route.world if route else self.unobstructed.world()
        tick = world.step_seconds / world.ticks_per_step
        return Answer(
            result,
            cut_at_task(plan, request.site),
            found.margins,
            late=found.late,
            skimps=found.skimps,
            finishes=finishes(self.goal_on(world).demands, plan, request.site, tick),
            uncut=plan,
        )

    def _rehearse(self, plan: Plan, result: Result) -> list[str]:
        request, settings = self.request, self.request.settings
        step, ticks = settings.step_seconds, ticks_per_step(settings.step_seconds)
        horizon = FOREVER if result.horizon is None else result.horizon * ticks
        ending = Ending(horizon, settings.binding, self._label, request.start)
        clauses = read_clauses(request.mission, request.site.signals, step, ticks, ending)
        required = [clause for clause in clauses if clause.weight is None]
        return rehearse(required, plan, request.site, step / ticks, settings.turn_rate)


def _in_turn(route: Route, request: PlanRequest) -> Route:
    """Of the jobs that want the next task, serve the most senior one that the plan allows."""
    problem, signals = route.problem, request.site.signals
    work = [each.task for each in problem.work(route.states)]
    if not (work and problem.tasks and request.history) or route.loop_start is not None:
        return route
    first = work[0]
    for copy in request.history.turns:
        if copy == first:
            break
        if copy in work and original(copy) == original(first) and signals[copy] == signals[first]:
            states = problem.tasks.swapped(route.states, first, copy)
            if problem.accepts(states) and problem.cost(states) <= problem.cost(route.states):
                return replace(route, states=states)
    return route
