"""Ask whether a robot can stay at its task, and read the answer."""

from __future__ import annotations

from dataclasses import replace

from mtl_planner.dispatch.requests import Answer, Demand, PlanRequest
from mtl_planner.logic import normal
from mtl_planner.logic.normal import FOREVER, Until
from mtl_planner.logic.tasks import done

NEARBY = 0.5  # m that a robot may move, and still be at its task


def can_stay(answer: Answer, request: PlanRequest) -> bool:
    """Tell whether a plan does the task at hand, without counting on it to end early."""
    plan = answer.plan
    if not (plan and plan.task) or plan.trajectory.arc[-1] > NEARBY:
        return False
    is_tight = request.callers and answer.margins.time < request.settings.time_margin
    return not (is_tight or request.task in plan.waiting_for)


def without_newcomer(request: PlanRequest) -> PlanRequest:
    history, name = request.history, request.newcomer
    assert history
    demands = [each for each in history.demands if each.job != name]
    return replace(
        request,
        history=replace(history, demands=demands, jobs=history.jobs[:-1]),
        newcomer=None,
        lenient={other: rank for other, rank in request.lenient.items() if other != name},
    )


def staying(request: PlanRequest) -> PlanRequest:
    """Return the request with the demand to finish the task at hand before leaving.

    No caller is made late for that.
    """
    history, task = request.history or request.owed, request.task
    assert history and task
    region = normal.literal(str(request.site.signals[task].at))
    stay = Demand(
        f'wait for {task}', normal.temporal(Until, region, done(task), 0, FOREVER), job=f'\0{task}'
    )
    lenient = {name: rank for name, rank in request.lenient.items() if name not in request.callers}
    history = replace(history, demands=[stay, *history.demands])
    request = replace(request, task=None, lenient=lenient)
    return replace(request, history=history) if request.history else replace(request, owed=history)
