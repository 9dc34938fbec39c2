"""Tell when a job is over, and how a mission has ended."""

from __future__ import annotations

import math
from dataclasses import replace

from mtl_planner.dispatch.clauses import MOST_TERMS
from mtl_planner.dispatch.requests import Answer
from mtl_planner.execution.course import Course
from mtl_planner.execution.job import Job
from mtl_planner.execution.mission import Mission, Verdict
from mtl_planner.execution.monitor import Monitor
from mtl_planner.execution.remainder import Concessions, owed
from mtl_planner.execution.situation import Situation
from mtl_planner.logic.lateness import expired
from mtl_planner.logic.lowering import lower
from mtl_planner.logic.normal import TRUE, Node
from mtl_planner.logic.places import holds_when_idle
from mtl_planner.planning.facing import FACING, LONGEST_TURN
from mtl_planner.planning.result import Status
from mtl_planner.world.trajectory import Pose, wrap

BRAKING = 1.5  # s that a robot is given to come to rest
NEAR_END = 2.0  # m that it may drive on, to turn to its last heading


def is_over(job: Job, monitor: Monitor, concessions: Concessions, pose: Pose) -> bool:
    """Tell whether a job has been served, so that the robot may leave and still meet it.

    A job that never asked for anything only forbids, and stays open until the mission ends.
    """
    if (
        job.goal
        and job.name in monitor.presence.inside
        and abs(wrap(job.goal.yaw - pose.yaw)) > FACING
    ):
        return False
    if job.owes_facing:
        return False
    if all(clause.done for clause in job.clauses):
        return True
    rest, here = _rest(monitor, [job], concessions), monitor.parked
    if not all(at.meets(rest) and at.has_served(rest) for at in (here.elsewhere, here)):
        return False
    asked = lower(job.syntax, monitor.step_seconds)
    return rest is TRUE or not holds_when_idle(asked)


def verdict_on(mission: Mission, situation: Situation, course: Course | None) -> Verdict | None:
    """Return how a running mission has ended, if it has."""
    monitor = mission.monitor
    assert monitor
    if monitor.broken:
        return violation(monitor)
    if monitor.overwhelmed:
        limit = f'the limit of {MOST_TERMS:,} terms'
        return Verdict('failed', f'The open obligations are past {limit}.')
    if monitor.due > monitor.end_of(monitor.accepted):
        parked = monitor.parked
        clauses = {job: [x for x in job.clauses if x.weight is None] for job in monitor.accepted}
        unmet = [job for job in clauses if not all(parked.meets(x.rest) for x in clauses[job])]
        if not all(job.lenient for job in unmet):
            return Verdict('violated', 'The horizon has passed with the mission still open.')
        if unmet:
            _pass_horizon(monitor, unmet)
            return None
    else:
        _note_if_all_is_met(mission, monitor, situation.now)
        if not _is_carried_out(mission, monitor, situation, course):
            return None
    return _outcome(mission, monitor)


def violation(monitor: Monitor) -> Verdict:
    return Verdict('violated', f'The robot did not keep to `{"` and `".join(monitor.broken)}`.')


def no_plan(answer: Answer, what: str, time_limit: float) -> Verdict:
    """Return the verdict on an answer that holds no plan for `what`."""
    state, cause = {
        Status.INFEASIBLE: ('infeasible', f'no path meets {what}'),
        Status.TIMEOUT: ('timeout', f'none was found within time_limit, {time_limit:g} s'),
    }.get(answer.result.status, ('failed', 'the solver failed'))
    return Verdict(state, f'No plan: {(answer.result.message or cause).rstrip(".")}.')


def _outcome(mission: Mission, monitor: Monitor) -> Verdict:
    if 'failed' in mission.outcomes:
        return Verdict('failed', 'The robot has done what it could, but a job had no plan.')
    if mission.outcomes == {'cancelled'} and not monitor.open_jobs:
        return Verdict('cancelled', 'Every job was cancelled.')
    is_late = 'late' in mission.outcomes or any(x.late_by is not None for x in monitor.open_jobs)
    if is_late or monitor.slipped:
        return Verdict('late', 'The robot has carried the mission out, but has missed something.')
    return Verdict('succeeded', 'The robot has carried the mission out.')


def _rest(monitor: Monitor, jobs: list[Job], concessions: Concessions) -> Node:
    late = frozenset(job.name for job in jobs if job.overdue_since is not None)
    return owed(monitor, jobs, concessions._replace(late=late))


def _pass_horizon(monitor: Monitor, unmet: list[Job]) -> None:
    """What these jobs have left open is overdue, and the horizon binds no longer."""
    parked, monitor.binding = monitor.parked, False
    for job in unmet:
        monitor.update(
            job,
            [
                x
                if x.weight is not None or parked.meets(x.rest)
                else replace(x.rewritten(expired), missed=True)
                for x in job.clauses
            ],
        )


def _note_if_all_is_met(mission: Mission, monitor: Monitor, now: float) -> None:
    clauses = (clause for job in monitor.accepted for clause in job.clauses)
    is_met = all(x.done for x in clauses if mission.concessions.pursues(x))
    mission.met_at = min(mission.met_at, now) if is_met and not mission.waiting else math.inf


def _is_carried_out(
    mission: Mission, monitor: Monitor, situation: Situation, course: Course | None
) -> bool:
    """Once all is met, the robot drives on a little: to end well inside, and to face its way."""
    motion, now = situation.motion, situation.now
    if mission.waiting or not motion or motion.doubt:
        return False
    if course and course.ends_facing and not course.arrived(motion.time, motion.pose):
        is_near = course.trajectory.arc[-1] - course.arc < NEAR_END
        if is_near and now < mission.met_at + LONGEST_TURN:
            return False
    if course and course.ends_facing and any(job.owes_facing for job in monitor.open_jobs):
        return False
    if now > mission.met_at + BRAKING:
        return True
    stands = now - motion.time < situation.settings.pose_timeout and motion.history.still
    has_had_time = not monitor.open_jobs and now > mission.over_at + BRAKING
    if not (stands or has_had_time):
        return False
    parked, rest = monitor.parked, _rest(monitor, monitor.accepted, mission.concessions)
    return parked.meets(rest) and parked.has_served(rest)
