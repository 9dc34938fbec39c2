"""What `mission_status` says. docs/ros.md lists the keys."""

from typing import Any

from mtl_planner.dispatch.clauses import Clause
from mtl_planner.dispatch.requests import Answer
from mtl_planner.execution.monitor import Monitor
from mtl_planner.execution.supervisor import Supervisor

_UNITS = {'obstacle': 'm', 'region': 'm', 'time': 's'}
_FIGURES = ('cost', 'bound', 'method', 'solver', 'horizon', 'stage', 'lap_seconds', 'cost_per')


def describe(supervisor: Supervisor) -> dict[str, Any]:
    """Return the state of the mission as plain values."""
    mission, situation = supervisor.mission, supervisor.situation
    status: dict[str, Any] = {
        'state': mission.state,
        'mission': mission.text,
        'message': mission.message,
        'step_seconds': situation.planning.step_seconds,
        'signals': dict(situation.values),
    }
    if mission.state != 'idle':
        status |= {'id': mission.id, 'request': mission.request}
    if mission.answer:
        status |= _figures(mission.answer)
    if mission.check:
        status |= {'english': mission.check.english, 'slips': mission.check.warnings}
    if mission.monitor:
        status |= _progress(mission.monitor, mission.state == 'succeeded')
        status['replans'] = mission.replans
    if mission.checker:
        status['lag'] = round(mission.checker.lag, 1)
    if mission.explanation:
        status['explanation'] = mission.explanation.to_dict()
        status['message'] += f' {mission.explanation.message}'
    optional = {
        'timeline': mission.timeline,
        'waiting_for': mission.waiting_for,
        'explaining': mission.explaining,
        'refused_job': mission.refused_job,
        'speed': situation.slow_speed,
        'warnings': _warnings(supervisor),
    }
    return status | {key: value for key, value in optional.items() if value}


def _warnings(supervisor: Supervisor) -> list[str]:
    mission, settings = supervisor.mission, supervisor.settings
    found = list(
        mission.check.warnings
        if mission.check
        else supervisor.grid.warnings
        if supervisor.grid
        else []
    )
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
    if slow := supervisor.situation.slow_speed:
        found.append(
            f'The base does not reach speed, {settings.speed:g} m/s, so plans now use '
            f'{slow:g} m/s. Lower speed, or raise the limit of the base or its velocity smoother.'
        )
    return found


def _figures(answer: Answer) -> dict[str, Any]:
    result = answer.result
    figures = {key: getattr(result, key) for key in _FIGURES}
    figures |= {'plan_status': result.status.value, 'seconds': round(result.seconds, 3)}
    if answer.plan:
        steps = round(float(answer.plan.trajectory.times[-1]) / result.step_seconds)
        figures |= {
            'steps': steps,
            'margins': answer.margins._asdict(),
            'reserve': answer.reserve,
            'timeline': result.timeline,
        }
    return figures


def _progress(monitor: Monitor, succeeded: bool) -> dict[str, Any]:
    clauses = [_clause(monitor, clause, succeeded) for clause in monitor.accepted]
    due = [each for each in clauses if each['seconds_left'] is not None]
    first = min(due, key=lambda each: each['seconds_left'], default=None)

    def texts(*states: str) -> list[str]:
        return [each['text'] for each in clauses if each['state'] in states]

    jobs = [text.words for n, text in monitor.texts.items() if n and n not in monitor.proposed]
    return {
        'elapsed': round(monitor.elapsed - monitor.tick, 1),
        'english': [each['english'] for each in clauses],
        'clauses': clauses,
        'done': texts('done'),
        'open': texts('open', 'broken'),
        'dropped': texts('dropped'),
        'jobs': jobs,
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
    left = monitor.deadline(clause) if state == 'open' else None
    return {
        'text': clause.words,
        'english': clause.english,
        'state': state,
        'seconds_left': left and round(left, 1),
    }
