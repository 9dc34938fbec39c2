"""What `mission_status` says. docs/ros.md lists the keys."""

from typing import Any

from mtl_planner.execution.jobs import Answer
from mtl_planner.execution.monitor import Monitor
from mtl_planner.execution.supervisor import Supervisor
from mtl_planner.logic.normal import TRUE


def describe(supervisor: Supervisor) -> dict[str, Any]:
    """Return the state of the mission as plain values."""
    mission = supervisor.mission
    status: dict[str, Any] = {
        'state': mission.state,
        'mission': mission.text,
        'message': mission.message,
        'step_seconds': supervisor.settings.step_seconds,
    }
    if mission.state == 'waiting':
        status['waiting_for'] = mission.waiting_for
    if mission.answer:
        status |= _figures(mission.answer)
    if mission.check:
        status |= {'english': mission.check.english, 'slips': mission.check.warnings}
    if mission.monitor:
        status |= _progress(mission.monitor, mission.state == 'succeeded')
        status['replans'] = mission.replans
    if mission.watch:
        status['lag'] = round(mission.watch.lag, 1)
    if mission.explanation:
        status['explanation'] = mission.explanation.to_dict()
        status['message'] += f' {mission.explanation.message}'
    return status


def _figures(answer: Answer) -> dict[str, Any]:
    result = answer.result.to_dict()
    figures = {key: result[key] for key in ('cost', 'bound', 'method', 'solver', 'horizon')}
    figures |= {'plan_status': result['status'], 'seconds': round(result['seconds'], 3)}
    if answer.points is not None:
        figures |= {'steps': len(answer.points) - 1, 'margins': answer.margins._asdict()}
        figures['timeline'] = result['timeline']
    return figures


def _progress(monitor: Monitor, succeeded: bool) -> dict[str, Any]:
    done = [rest is TRUE or succeeded for rest in monitor.rest]
    deadline = None
    if not succeeded and (upcoming := monitor.next_deadline()):
        deadline = {'clause': upcoming[0], 'seconds_left': round(upcoming[1] - monitor.due, 1)}
    return {
        'elapsed': round(monitor.due - monitor.tick - monitor.start, 1),
        'done': [text for text, met in zip(monitor.texts, done, strict=True) if met],
        'open': [text for text, met in zip(monitor.texts, done, strict=True) if not met],
        'visited': {name: round(time, 1) for name, time in monitor.visits.items()},
        'next_deadline': deadline,
    }
