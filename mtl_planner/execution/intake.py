"""Read what comes on `mission` and `add_mission`, and refuse what cannot be a job."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from mtl_planner.dispatch.clauses import Ending, read_demands
from mtl_planner.errors import InputError, described, shown
from mtl_planner.execution.job import Arrival, Job, made_up_name
from mtl_planner.execution.situation import Situation
from mtl_planner.io.field import Field
from mtl_planner.logic.lowering import bounded_horizon
from mtl_planner.logic.normal import FOREVER
from mtl_planner.logic.syntax import Name
from mtl_planner.scenario import parse_mission
from mtl_planner.settings import ON_MISS, PlannerSettings
from mtl_planner.world.trajectory import Pose

LONGEST_NAME = 100
MOST_PRIORITY = 1e6
MISSION_SETTINGS = ('cost', 'horizon')  # the parameters that a mission may set for itself

_OBJECT = re.compile(r'\s*\{')  # no formula begins so


def job_message(
    mission: str, name: str | None = None, priority: float = 0, on_miss: str | None = None
) -> str:
    """Return what to send on `add_mission`. Bad arguments raise here."""
    given = {'name': name, 'priority': priority or None, 'on_miss': on_miss}
    given = {key: value for key, value in given.items() if value is not None}
    job = _job_of(Field({'mission': mission, **given}), 'stop')
    return (
        json.dumps({'mission': mission, **{key: getattr(job, key) for key in given}})
        if given
        else mission
    )


def read_job(message: str, on_miss: str) -> Job:
    """Read a formula, or a JSON object that has one. `on_miss` is for a job that does not say."""
    if not _OBJECT.match(message):
        return Job(message, on_miss=on_miss)
    return _job_of(_object_in(message, '{"mission": "F dock", "name": "home"}'), on_miss)


def priority_message(name: str, priority: float) -> str:
    """Return what to send on `prioritise_job`. Bad arguments raise here."""
    if not isinstance(name, str):
        raise InputError(f"job: expected a job's name, found {shown(name)}")
    return json.dumps({'name': name, 'priority': _priority(Field(priority, 'priority'))})


def read_priority(message: str) -> tuple[str, float]:
    """Return the name of a job, and the priority that it is to have."""
    given = _object_in(message, '{"name": "home", "priority": 1}')
    given.names(('name', 'priority'))
    return given['name'].text(), _priority(given['priority'])


def goal_job(goal: Pose, situation: Situation) -> Job:
    name = made_up_name().replace('job', 'goal')
    text = f'F G[0,1s] {Name(name)}'  # the robot turns to a heading only where it stays
    return Job(text, name=name, on_miss=situation.settings.on_miss, goal=goal)


def arrival_of(situation: Situation) -> Arrival | None:
    """Stamp a job that comes now. No clock runs for a robot that has yet to start up."""
    if not (situation.is_ready and situation.motion):
        return None
    point = situation.motion.pose.point[None]
    inside = (name for name, region in situation.regions.items() if region.contains(point)[0])
    return Arrival(situation.now, frozenset(inside))


def require_readable(job: Job, situation: Situation) -> None:
    """Refuse a job whose formula is bad on this site. Whatever a text causes is its own fault."""
    settings: Mapping[str, Any] = job.settings  # a horizon in seconds may be too many steps
    step, start = replace(situation.planning, **settings).step_seconds, situation.wall_clock()
    try:
        bounded_horizon(parse_mission(job.text, situation.regions, situation.signals, start), step)
        ending = Ending(FOREVER, False, situation.label, start)
        read_demands(job.text, situation.signals, step, 1, ending)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f'the mission cannot be read: {described(error)}') from error


def _job_of(given: Field, on_miss: str) -> Job:
    given.names(('mission', 'name', 'priority', 'on_miss', *MISSION_SETTINGS))
    for key in ('mission', 'name'):
        if given[key].given and not isinstance(given[key].value, str):
            raise given[key].error(f'expected text in quotes, found {shown(given[key].value)}')
    text, name = given['mission'].text(), given['name'].value or made_up_name()
    if len(name) > LONGEST_NAME:
        raise given['name'].error(f'has {len(name)} characters, and may have {LONGEST_NAME}')
    for key, value in (('mission', text), ('name', name)):
        if re.search('[\0\ud800-\udfff]', value):  # no ROS message could carry it back
            raise given[key].error('holds a NUL character, or is not valid Unicode')
    job = Job(text, None, name, _priority(given['priority'].default(0)))
    job.on_miss = given['on_miss'].default(on_miss).choice(ON_MISS)
    stated: dict[str, Any] = {x: given[x].text() for x in MISSION_SETTINGS if given[x].given}
    checked = PlannerSettings(**stated)
    job.settings = {key: getattr(checked, key) for key in stated}
    return job


def _priority(given: Field) -> float:
    priority = given.number(-MOST_PRIORITY, MOST_PRIORITY)
    return int(priority) if priority == int(priority) else priority


def _object_in(message: str, example: str) -> Field:
    try:
        return Field(json.loads(message, object_pairs_hook=_unique, strict=False))
    except json.JSONDecodeError as error:
        raise InputError(f'the job is not valid JSON: {error}. Write it as {example}') from None
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f'the job is not valid JSON: {described(error)}') from None


def _unique(pairs: list[tuple[str, object]]) -> dict[str, object]:
    if len(found := dict(pairs)) < len(pairs):
        raise InputError('the job has the same key twice')
    return found
