"""What `mission_status` says. docs/ros.md lists the keys."""

import math
from typing import Any

import numpy as np

from mtl_planner.diagnostics.wording import clock_reading, percent
from mtl_planner.dispatch.clauses import Clause
from mtl_planner.dispatch.margins import plan_warnings
from mtl_planner.dispatch.requests import Answer
from mtl_planner.dispatch.tasks import original
from mtl_planner.execution.course import Course
from mtl_planner.execution.executive import Executive
from mtl_planner.execution.job import EndedJob, Job
from mtl_planner.execution.mission import MET, Mission, Verdict
from mtl_planner.execution.modes import Driving, Held, Idle, Planning, Working, course_of
from mtl_planner.execution.monitor import Monitor
from mtl_planner.execution.outlook import Prospects
from mtl_planner.execution.policy import Purpose, awaited
from mtl_planner.execution.remainder import Concessions
from mtl_planner.logic.normal import FOREVER, literal
from mtl_planner.settings import PlannerSettings

CREEPING = 0.05  # m/s, below which a robot stands

_FIGURES = ('cost', 'bound', 'method', 'solver', 'horizon', 'stage', 'lap_seconds', 'cost_per')


def state_of(executive: Executive) -> Verdict:
    """Return the status's `state` and `message`, which follow from the mode."""
    return executive.mission.verdict or _activity(executive)


def _activity(executive: Executive) -> Verdict:
    mission, mode, waiting_for = executive.mission, executive.mode, executive.observer.waiting_for
    if paused := executive.situation.paused:
        return Verdict('paused', paused.value)
    if isinstance(mode, Idle):
        return Verdict('waiting', 'Accepted.')
    if isinstance(mode, Held):
        return Verdict('waiting' if waiting_for else 'planning', mode.message)
    if isinstance(mode, Planning):
        return Verdict(
            'planning', f'Replanning: {mode.reason}.' if mission.running else 'Planning.'
        )
    if executive.desk.at_hand:
        return Verdict('waiting', f'Waiting for {awaited(waiting_for)}. The deadlines run on.')
    if waiting_for:
        return Verdict(
            'active', f'Doing what can be done, while waiting for {awaited(waiting_for)}.'
        )
    replanned = mission.replans and executive.replanner.purpose is not Purpose.PLAN
    because = f' Replanned because {mission.reason}.' if replanned else ''
    return Verdict('active', f'Following the plan.{because}')


def describe(executive: Executive) -> dict[str, Any]:
    """Return the state of the mission as plain values."""
    mission, situation = executive.mission, executive.situation
    planning = situation.planning
    state, message = state_of(executive)
    tasks = {name: task for job in mission.open_jobs for name, task in job.tasks.items()}
    at_hand, prospects = executive.desk.at_hand, _prospects(executive)
    status: dict[str, Any] = {
        'state': state,
        'mission': mission.first.text,
        'message': message,
        'step_seconds': planning.step_seconds,
        'signals': {name: signal.value for name, signal in situation.signals.items()}
        | {original(name): True for name, task in tasks.items() if task.value}
        | ({at_hand.name: False} if at_hand else {}),
        'standing': standing(executive),
        'queue': _queue(executive, prospects),
    }
    if state != 'idle':
        status |= {'id': mission.id, 'request': mission.first.request}
    if planning.body.outline and planning.may_reverse is not None:
        status['may_reverse'] = planning.may_reverse
    if situation.settings.battery_range or situation.gauge.has_reports:
        status['battery'] = round(situation.gauge.level, 3)
    if situation.aboard or any(signal.load for signal in situation.signals.values()):
        status['aboard'] = situation.aboard
    if mission.answer:
        status |= _figures(mission.answer, situation.settings)
    if mission.check:
        status |= {'english': mission.check.english, 'slips': mission.check.warnings}
    if mission.monitor:
        status |= _progress(mission, mission.monitor, state in MET)
        status['replans'] = mission.replans
    if course := course_of(executive.mode):
        status['lag'] = round(course.lag, 1)
    if mission.explanation:
        status['explanation'] = mission.explanation.to_dict()
        status['message'] += f' {mission.explanation.message}'
    optional = {
        'rules': list(situation.rules),
        'timeline': prospects.timeline if prospects else mission.timeline,
        'task': at_hand and at_hand.details,
        'waiting_for': list(executive.observer.waiting_for),
        'explaining': mission.explaining,
        'refused_job': mission.refused_job,
        'speed': situation.slow_speed,
        'warnings': _warnings(executive),
    }
    return status | {key: value for key, value in optional.items() if value}


def _prospects(executive: Executive) -> Prospects | None:
    mission = executive.mission
    if not (mission.running and mission.outlook and mission.monitor):
        return None
    return mission.outlook.prospects(executive.situation, mission.monitor)


def standing(executive: Executive) -> str | None:
    """Say why the robot is not moving, or return None while it moves."""
    situation, mission, mode = executive.situation, executive.mission, executive.mode
    motion, now = situation.motion, situation.now
    seen = motion and not motion.doubt and now - motion.time < situation.settings.pose_timeout
    if motion and seen and motion.history.travels(min(CREEPING, situation.settings.speed / 4)):
        return None
    if isinstance(mode, Idle) and mission.verdict and not situation.paused:
        ended_badly = mission.verdict.state not in ('idle', *MET)
        return mission.verdict.message if ended_badly else 'There is nothing to do.'
    if isinstance(mode, Working) and not executive.desk.at_hand:
        return 'Planning what to do after the task.'
    if not (isinstance(mode, Driving) and motion) or executive.desk.at_hand:
        return _activity(executive).message
    if charging := _charging(executive, mode.course):
        return charging
    if situation.driver is None:
        return 'The follower is silent: nothing answers on drive_status.'
    if situation.driver:
        return f'The follower has stopped: {situation.driver.rstrip(".")}.'
    way = mode.course.trajectory
    if motion.history.turning:
        return 'Turning on the spot.'
    if way.arc_at(now - 1.0) > mode.course.arc + 0.3:
        return 'The robot is told to drive, but does not move.'
    waits = way.arc_at(now + 1.0) < mode.course.arc + 0.1
    return _planned_wait(executive, mode.course) if waits else 'Setting off.'


def _planned_wait(executive: Executive, course: Course) -> str:
    """Say where the robot waits, and until when on the mission's clock."""
    mission, monitor, way = executive.mission, executive.watch.monitor, course.trajectory
    assert monitor
    goals = sorted(x for x in monitor.presence.inside if literal(x) in monitor.literals)
    end = float(np.interp(course.arc + 0.1, way.arc, way.times))
    if course.plan.completes and course.arc + 0.1 >= way.arc[-1]:  # only a stay is left
        end = max((job.expected or 0.0 for job in mission.open_jobs), default=0.0)
    is_known = mission.running and end > executive.now
    until = f' until {clock_reading(end - monitor.start)}' if is_known else ''
    return f'{f"Staying in {goals[0]}" if goals else "Waiting"}{until}, as planned.'


def _charging(executive: Executive, course: Course) -> str | None:
    """Say that the robot charges, if that is what its plan has it stand for."""
    gauge, way, now = executive.situation.gauge, course.trajectory, executive.now
    waits = course.is_held or way.arc_at(now + 1.0) < course.arc + 0.1
    if not (gauge.charger and waits and (course.is_held or gauge.level < 1)):
        return None
    departure = course.departure()
    if (
        course.is_held
        and departure
        and now > departure.time + executive.situation.settings.max_lag
    ):
        return f'Charging at {gauge.charger}, for longer than planned.'
    return f'Charging at {gauge.charger}.'


def _queue(executive: Executive, prospects: Prospects | None) -> list[dict[str, Any]]:
    """List the last jobs that have ended, and then the open ones."""
    mission, task = executive.mission, executive.desk.at_hand
    jobs, finishes = mission.open_jobs, prospects.finishes if prospects else {}
    first = min((finishes[job.name] for job in jobs if job.name in finishes), default=None)
    goes_round = bool(prospects and mission.answer and mission.answer.result.lap_seconds)

    def open_entry(job: Job) -> dict[str, Any]:
        state, finish = job.state, finishes.get(job.name)
        if state == 'open':
            begun = (task and task.copy in job.tasks) or any(x.value for x in job.tasks.values())
            is_next = goes_round if finish is None else finish == first
            state = 'under_way' if begun or is_next else 'queued'
        finish = None if finish is None else math.ceil(max(executive.now, finish))
        is_late = job.late_by is not None or bool(prospects and job.name in prospects.late)
        return _entry(job, state, finish, round(job.late_by or 0.0, 0)) | {
            'expected_late': is_late
        }

    names = {job.name for job in jobs}
    ended = (job for job in mission.ended if job.name not in names)
    entries = [_entry(x, x.state, round(x.time, 1), round(x.late_by, 1)) for x in ended]
    return [*entries, *map(open_entry, jobs)]


def _entry(
    job: Job | EndedJob, state: str, finish: float | None, late_by: float
) -> dict[str, Any]:
    return {
        'name': job.name,
        'mission': job.text[:1000],
        'state': state,
        'priority': job.priority,
        'expected_finish': finish,
        'late_by': late_by,
    }


def _warnings(executive: Executive) -> list[str]:
    mission, situation = executive.mission, executive.situation
    settings, grid = situation.settings, situation.grid
    found = list(mission.check.warnings if mission.check else grid.warnings if grid else [])
    found += [warning for warning in mission.job_warnings if warning not in found]
    if answer := mission.answer:
        found += plan_warnings(answer, settings)
    if situation.short_range:
        found.append(
            f'The battery lasts for only {situation.short_range:.3g} m, so plans count on that '
            'in place of battery_range.'
        )
    if settings.battery_range and situation.gauge.level < settings.battery_reserve:
        found.append(f'The battery is below its reserve of {percent(settings.battery_reserve)}.')
    if answer and answer.haste > 1:
        found.append(f'To make up for obstacles, the plan runs at {answer.haste:g} times speed.')
    if slow := executive.situation.slow_speed:
        found.append(
            f'The base does not reach speed, {settings.speed:g} m/s, so plans now use '
            f'{slow:g} m/s. Lower speed, or raise the limit of the base or its velocity smoother.'
        )
    return found


def _figures(answer: Answer, settings: PlannerSettings) -> dict[str, Any]:
    result = answer.result
    figures = {key: getattr(result, key) for key in _FIGURES}
    figures |= {'plan_status': result.status.value, 'seconds': round(result.seconds, 3)}
    if answer.plan:
        steps = round(float(answer.plan.trajectory.times[-1]) / result.step_seconds)
        time = min(answer.margins.time, settings.time_margin)
        margins = answer.margins._replace(time=time)._asdict()
        if not settings.battery_range:
            del margins['battery']
        figures |= {
            'steps': steps,
            'margins': margins,
            'reserve': round(answer.margins.time - time, 6),
        }
    return figures


def _progress(mission: Mission, monitor: Monitor, is_met: bool) -> dict[str, Any]:
    clauses = [
        _clause(monitor, job, clause, mission.concessions, is_met)
        for job in monitor.accepted
        for clause in job.clauses
    ]
    due = [each for each in clauses if each['seconds_left'] is not None]
    first = min(due, key=lambda each: each['seconds_left'], default=None)

    def texts(*states: str) -> list[str]:
        return [each['text'] for each in clauses if each['state'] in states]

    return {
        'elapsed': round(max(0.0, monitor.elapsed - monitor.tick), 1),
        'english': [each['english'] for each in clauses],
        'clauses': clauses,
        'done': texts('done'),
        'open': texts('open', 'broken'),
        'dropped': texts('dropped'),
        'jobs': [job.text for job in monitor.accepted if job is not mission.first],
        'visited': {name: round(time, 1) for name, time in monitor.visits.items()},
        'next_deadline': first
        and {'clause': first['text'], 'seconds_left': first['seconds_left']},
    }


def _clause(
    monitor: Monitor, job: Job, clause: Clause, concessions: Concessions, is_met: bool
) -> dict[str, Any]:
    if clause.broken or (clause.breach and not job.lenient):
        state = 'broken' if clause.weight is None else 'dropped'
    elif clause.done or is_met:
        state = 'late' if clause.missed else 'done'
    else:
        state = 'open' if concessions.pursues(clause) else 'dropped'
    ticks = clause.deadline if state == 'open' else FOREVER
    return {
        'text': clause.words,
        'job': job.name,
        'english': clause.english,
        'state': state,
        'seconds_left': round(ticks * monitor.tick, 1) if ticks < FOREVER else None,
    }
