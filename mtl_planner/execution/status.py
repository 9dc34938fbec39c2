"""What `mission_status` says. docs/ros.md lists the keys."""

from typing import Any

from mtl_planner.dispatch.clauses import Clause
from mtl_planner.dispatch.requests import Answer
from mtl_planner.dispatch.tasks import original
from mtl_planner.execution.executive import Executive
from mtl_planner.execution.mission import Verdict
from mtl_planner.execution.modes import Held, Idle, Planning, course_of
from mtl_planner.execution.monitor import Monitor
from mtl_planner.execution.policy import Purpose, awaited
from mtl_planner.logic.normal import FOREVER
from mtl_planner.settings import PlannerSettings

_UNITS = {'obstacle': 'm', 'region': 'm', 'time': 's'}
_FIGURES = ('cost', 'bound', 'method', 'solver', 'horizon', 'stage', 'lap_seconds', 'cost_per')


def state_of(executive: Executive) -> Verdict:
    """Return the status's `state` and `message`, which follow from the mode."""
    mission, mode, waiting_for = executive.mission, executive.mode, executive.observer.waiting_for
    if mission.verdict:
        return mission.verdict
    if mission.paused:
        return Verdict('paused', mission.paused)
    if isinstance(mode, Idle):
        return Verdict('waiting', 'Accepted.')
    if isinstance(mode, Held):
        return Verdict('waiting' if waiting_for else 'planning', mode.message)
    if isinstance(mode, Planning):
        return Verdict(
            'planning', f'Replanning: {mode.reason}.' if mission.monitor else 'Planning.'
        )
    if mission.task:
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
    state, message = state_of(executive)
    tasks = mission.monitor.tasks if mission.monitor and mission.busy else {}
    status: dict[str, Any] = {
        'state': state,
        'mission': mission.first.text,
        'message': message,
        'step_seconds': situation.planning.step_seconds,
        'signals': {name: signal.value for name, signal in situation.signals.items()}
        | {original(name): True for name, task in tasks.items() if task.value},
    }
    if state != 'idle':
        status |= {'id': mission.id, 'request': mission.first.request}
    if mission.answer:
        status |= _figures(mission.answer, situation.settings)
    if mission.check:
        status |= {'english': mission.check.english, 'slips': mission.check.warnings}
    if mission.monitor:
        status |= _progress(mission.monitor, state == 'succeeded')
        status['replans'] = mission.replans
    if course := course_of(executive.mode):
        status['lag'] = round(course.lag, 1)
    if mission.explanation:
        status['explanation'] = mission.explanation.to_dict()
        status['message'] += f' {mission.explanation.message}'
    optional = {
        'timeline': mission.timeline,
        'waiting_for': list(executive.observer.waiting_for),
        'explaining': mission.explaining,
        'refused_job': mission.refused_job,
        'speed': situation.slow_speed,
        'warnings': _warnings(executive),
    }
    return status | {key: value for key, value in optional.items() if value}


def _warnings(executive: Executive) -> list[str]:
    mission, settings, grid = (
        executive.mission,
        executive.situation.settings,
        executive.situation.grid,
    )
    found = list(mission.check.warnings if mission.check else grid.warnings if grid else [])
    found += [warning for warning in mission.job_warnings if warning not in found]
    if (answer := mission.answer) and answer.plan and len(answer.plan.trajectory.times) > 1:
        found += [
            f'There is no room for all of {name}_margin: the plan keeps {kept:g} '
            f'{_UNITS[name]} of {wanted:g}.'
            for name, kept in answer.margins._asdict().items()
            if kept < (wanted := getattr(settings, f'{name}_margin'))
        ]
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
        figures |= {
            'steps': steps,
            'margins': answer.margins._replace(time=time)._asdict(),
            'reserve': round(answer.margins.time - time, 6),
            'timeline': result.timeline,
        }
    return figures


def _progress(monitor: Monitor, succeeded: bool) -> dict[str, Any]:
    clauses = [_clause(monitor, clause, succeeded) for clause in monitor.clauses]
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
        'jobs': [job.text for job in monitor.accepted[1:]],
        'visited': {name: round(time, 1) for name, time in monitor.visits.items()},
        'next_deadline': first
        and {'clause': first['text'], 'seconds_left': first['seconds_left']},
    }


def _clause(monitor: Monitor, clause: Clause, succeeded: bool) -> dict[str, Any]:
    if clause.broken:
        state = 'broken' if clause.weight is None else 'dropped'
    elif clause.done or succeeded:
        state = 'done'
    else:
        state = 'dropped' if clause.words in monitor.dropped else 'open'
    ticks = clause.deadline if state == 'open' else FOREVER
    return {
        'text': clause.words,
        'english': clause.english,
        'state': state,
        'seconds_left': round(ticks * monitor.tick, 1) if ticks < FOREVER else None,
    }
