"""What the monitor has left of the jobs and the rules: for a replan, a forecast, or a verdict."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

import numpy as np

from mtl_planner.dispatch.clauses import Clause
from mtl_planner.dispatch.requests import Demand, History, Rank
from mtl_planner.dispatch.tasks import copy_of, original
from mtl_planner.execution.job import ANY_JOB, Job
from mtl_planner.execution.monitor import Monitor
from mtl_planner.logic import evaluate, normal
from mtl_planner.logic.lateness import postponed
from mtl_planner.logic.normal import FOREVER, Literal, Node, Until
from mtl_planner.logic.signals import reads_a_signal
from mtl_planner.logic.tasks import without_news
from mtl_planner.world.trajectory import Trajectory

MOST_SHORTFALL = 5.0  # s; a path that needs more of a head start than this will not do at all


class Concessions(NamedTuple):
    """What a plan does not try to meet: preferences by their words, and some jobs' deadlines."""

    dropped: frozenset[str] = frozenset()
    late: frozenset[str] = frozenset()

    def pursues(self, clause: Clause) -> bool:
        return clause.weight is None or not (clause.broken or clause.words in self.dropped)


def owed(monitor: Monitor, jobs: Iterable[Job], concessions: Concessions) -> Node:
    """Return what some jobs still demand of a plan that makes these concessions."""
    parts = []
    for job in jobs:
        rest = normal.all_of(x.rest for x in job.clauses if x.parts and concessions.pursues(x))
        if job.late_by is not None or job.name in concessions.late:
            rest = postponed(rest, FOREVER if job.name in concessions.late else 0)
        parts.append(_of_any_job(rest, monitor.tasks) if job.is_rule and job.tasks else rest)
    return normal.all_of(parts)


def history_of(
    monitor: Monitor, proposed: str | None = None, first: Iterable[str] | None = None
) -> History:
    """Return what a replan needs, with the `proposed` job of that name.

    `first` are the tasks of a mission's first job, if that has yet to be released.
    """
    jobs = [job for job in monitor.jobs if job.state != 'proposed' or job.name == proposed]
    own = [job for job in jobs if not job.is_rule]
    copies = [*(first or ()), *(name for job in jobs if not job.has_ended for name in job.tasks)]
    alone = not own and first is None
    demands = [x for job in jobs for x in _demands(job, monitor, copies, alone)]
    # With no mission, a rule's patrol is planned for good, or the robot would never rest.
    patrols = alone and any(monitor.parked.patrols(each.formula) for each in demands)
    has_horizon = patrols or (own and (monitor.endless or monitor.binding))
    return History(
        demands=demands,
        tick=monitor.tick,
        elapsed=monitor.elapsed,
        seconds_left=max(0.0, monitor.end_of(own) - monitor.due) if has_horizon else None,
        step_seconds=monitor.step_seconds,
        trace=monitor.trace,
        jobs=[job.as_written for job in own],
        turns=tuple(name for job in sorted(own, key=lambda x: -x.priority) for name in job.tasks),
        stays=tuple(stay for job in jobs if not job.has_ended for stay in job.stays),
    )


def who_may_run_late(jobs: list[Job]) -> dict[str, Rank]:
    """Rank the jobs and rules that a plan may make late.

    A job that stops after a miss gives way only to one of higher priority, once it is accepted.
    """
    own = [job for job in jobs if not (job.is_rule or job.has_ended)]
    highest, all_lenient = max((x.priority for x in own), default=0), all(x.lenient for x in own)

    def may(job: Job) -> bool:
        if job.is_rule:
            return all_lenient or job.rank.overdue
        return job.lenient or (job.state == 'open' and job.priority < highest)

    return {job.name: job.rank for job in jobs if may(job) and any(x.parts for x in job.clauses)}


def shortfall(
    monitor: Monitor, way: Trajectory, concessions: Concessions, completes: bool
) -> float:
    """Return the head start (s) that a robot needs to meet all, driving a way from `due` on.

    Unless the way `completes` the jobs, it need only break no clause before its end. That is all
    that the rules ever ask of it.
    """
    tick, signals, presence = monitor.tick, monitor.signals, monitor.presence
    span = max(0.0, way.times[-1] - monitor.due)
    times = monitor.due + tick * np.arange(math.ceil(span / tick) + 2)
    poses = way.poses_at(times, presence.pose.yaw)

    @cache
    def in_region(name: str, positive: bool = True) -> np.ndarray:
        return presence.body.satisfies(presence.regions[name], poses, positive)

    def met(jobs: list[Job], parks: bool) -> np.ndarray:
        def truth(x: Literal) -> np.ndarray:
            if signal := signals.get(x.name):
                held = np.full(len(poses), without_news(x, signal, in_region))
            else:
                held = in_region(x.name, x.positive).copy()
            held[-1] |= not parks  # the last tick lasts, and grants whatever is asked
            return held

        formula = owed(monitor, jobs, concessions)
        return evaluate.at_each_tick(formula, truth, len(poses))

    both = met(monitor.accepted, completes) & met(monitor.rules, False)
    both = both[: min(len(poses) - 1, math.ceil(MOST_SHORTFALL / tick))]
    return float(both.argmax() * tick) if both.any() else math.inf


def _demands(job: Job, monitor: Monitor, copies: list[str], alone: bool) -> Iterable[Demand]:
    """A rule asks only for what falls due during the jobs, unless it is `alone` or overdue.

    Its answer to a signal that has come is owed in full, or a job could go first and spoil it.
    """
    for clause in job.clauses:
        if clause.done or (clause.broken and clause.weight is not None):
            continue
        if clause.weight is None:
            clause = clause.about_to_miss(monitor.ticks_per_step)
        demand = clause.demand._replace(job=job.name)
        if job.is_rule:
            formula, in_full = _of_any_job(demand.formula, copies), alone or clause.overdue
            demand = demand._replace(formula=formula, rule=not in_full)
        yield demand
        if (
            demand.rule
            and not monitor.binding
            and reads_a_signal(clause.rest, monitor.site_signals)
        ):
            owed_now = [x for x in normal.conjuncts(demand.formula) if isinstance(x, Until)]
            if answers := [x for x in owed_now if x.hi < FOREVER]:
                yield demand._replace(formula=normal.all_of(answers), rule=False)


def _of_any_job(formula: Node, copies: Iterable[str]) -> Node:
    """Let a rule's task stand for each job's copy of it."""
    by_task: dict[str, list[str]] = {}
    for copy in copies:
        by_task.setdefault(copy_of(original(copy), ANY_JOB), []).append(copy)

    def each_copy(x: Literal) -> Node:
        if x.name not in by_task:
            return x
        parts = [normal.literal(copy, x.positive, x.reading) for copy in by_task[x.name]]
        return normal.any_of(parts) if x.positive else normal.all_of(parts)

    return normal.substitute(formula, each_copy)
