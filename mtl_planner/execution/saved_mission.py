"""A running mission as plain values for the state file, and back."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime
from typing import Any

from mtl_planner.dispatch.clauses import Breach, Clause
from mtl_planner.dispatch.measured_trace import MeasuredTrace
from mtl_planner.dispatch.tasks import original
from mtl_planner.errors import InputError
from mtl_planner.execution.executive import Executive
from mtl_planner.execution.job import Arrival, EndedJob, Job
from mtl_planner.execution.mission import Mission
from mtl_planner.execution.modes import Pause
from mtl_planner.execution.monitor import Monitor
from mtl_planner.execution.remainder import Concessions
from mtl_planner.execution.saved_formulas import node_table, read_nodes
from mtl_planner.execution.situation import Situation
from mtl_planner.execution.task_desk import task_of
from mtl_planner.io.region_file import region_at
from mtl_planner.logic.normal import Literal, Node
from mtl_planner.world.trajectory import Pose

Record = dict[str, Any]

_MONITOR = ('start', 'step_seconds', 'ticks_per_step', 'ticks', 'endless', 'binding', 'visits')
_JOB = (
    *('text', 'request', 'name', 'priority', 'on_miss', 'state', 'is_rule', 'begin', 'end'),
    *('late_by', 'overdue_since', 'expected', 'settings'),
)


def record_of(executive: Executive) -> Record:
    mission, situation, monitor = executive.mission, executive.situation, executive.mission.monitor
    watched = monitor.jobs if monitor else []
    jobs = list(dict.fromkeys([mission.first, *watched, *mission.waiting]))
    return _watched(jobs, monitor, mission.concessions) | {
        'id': mission.id,
        'sent': mission.sent,
        'saved_at': executive.now,
        'wall_clock': situation.wall_clock().timestamp(),
        'replans': mission.replans,
        'signals': {name: signal.value for name, signal in situation.signals.items()},
        'slow_speed': situation.slow_speed,
        'anchor': situation.anchor,
        'charge': situation.gauge.level if situation.settings.battery_range else None,
        'answers': executive.log.answers,
        'ended': list(mission.ended),
        'outcomes': sorted(mission.outcomes),
        'asked': sorted(mission.announced_tasks),
        'task': executive.desk.at_hand and executive.desk.at_hand.copy,
    }


def work_of(executive: Executive) -> Record | None:
    """Return all that the robot owes: its mission, or else what is left of the site's rules."""
    if executive.busy:
        return record_of(executive)
    if not (monitor := executive.watch.monitor):
        return None
    return _watched(monitor.rules, monitor, Concessions()) | {'saved_at': executive.now}


def restore_work(executive: Executive, record: Record) -> None:
    """Give an executive what `work_of` has returned, on the same clock."""
    if 'id' in record:
        restore(executive, record)
        return
    situation, nodes = executive.situation, read_nodes(record['nodes'])
    rules = [_job(x, nodes, situation) for x in record['jobs'] if x['text'] in situation.rules]
    executive.watch.restore(_monitor(record['monitor'], nodes, rules, situation, 0.0))


def _watched(jobs: list[Job], monitor: Monitor | None, concessions: Concessions) -> Record:
    kept = {job: job.clauses if monitor and job in monitor.jobs else () for job in jobs}
    clauses = (clause for each in kept.values() for clause in each)
    roots = [
        x for c in clauses for x in (*c.parts, *(c.if_late or ()), *c.strict, *c.strict.values())
    ]
    number, rows = node_table([*roots, *(monitor.literals if monitor else ())])
    return {
        'jobs': [_job_record(job, kept[job], number) for job in jobs],
        'nodes': rows,
        'monitor': monitor
        and {
            **{key: getattr(monitor, key) for key in _MONITOR},
            'slipped': monitor.slipped,
            'coming': {name: [*map(list, values)] for name, values in monitor.coming.items()},
            'point': [float(x) for x in monitor.presence.pose[:2]],
            'inside': sorted(monitor.presence.inside),
            'dropped': sorted(concessions.dropped),
        },
    }


def restore(executive: Executive, record: Record) -> None:
    """Put a saved mission back, paused."""
    situation, kept = executive.situation, record['monitor']
    shares_tasks = record.get('version', 3) < 3
    record = _with_job_records(record) if shares_tasks else record
    nodes, now = read_nodes(record['nodes']), executive.now
    jobs = [
        _job(each, nodes, situation)
        for each in record['jobs']
        if not each.get('is_rule') or each['text'] in situation.rules
    ]
    if shares_tasks and kept:
        for job in jobs:
            _give_own_tasks(job, job is jobs[0], record, situation)
    shift = 0.0
    if now < record['saved_at']:  # the clock has been reset, so go by the wall's
        downtime = situation.wall_clock().timestamp() - record['wall_clock']
        shift = now - record['saved_at'] - max(0.0, downtime)
    for job in jobs:
        job.arrival = job.arrival and job.arrival._replace(time=job.arrival.time + shift)
    mission = Mission(jobs[0], situation, executive.log, sent=record['sent'])
    mission.id, mission.replans = record['id'], record['replans']
    mission.waiting = [job for job in jobs if job.state == 'proposed']
    mission.ended.extend(EndedJob(*row) for row in record['ended'])
    mission.outcomes, mission.announced_tasks = set(record['outcomes']), set(record['asked'])
    situation.recall(record['signals'])
    size = situation.settings.cell_size
    situation.set_goals({job.name: region_at(job.goal, size) for job in jobs if job.goal})
    if kept:
        situation.reset_tasks()
        monitor = mission.monitor = _monitor(kept, nodes, jobs, situation, shift)
        mission.concessions = Concessions(frozenset(kept['dropped']))
        executive.watch.restore(monitor)
        if record.get('task') in monitor.tasks:
            task = task_of(record['task'], monitor, now)
            executive.desk.at_hand = replace(task, announced=False)
    executive.log.answers = executive.log.answers | record['answers']
    situation.slow_speed, situation.paused = record['slow_speed'], Pause.AFTER_A_RESTART
    if anchor := record.get('anchor'):
        situation.anchor = anchor[0], anchor[1]
    if (charge := record.get('charge')) is not None:
        situation.gauge.assume(charge)
    executive.jobs.mission, situation.mission_settings = mission, mission.first.settings
    mission.emit('paused')


def _job_record(job: Job, clauses: Iterable[Clause], number: dict[Node, int]) -> Record:
    return {
        **{key: getattr(job, key) for key in _JOB},
        'goal': job.goal,
        'arrival': job.arrival and [job.arrival.time, sorted(job.arrival.regions)],
        'start': job.start and job.start.isoformat(),
        'tasks': {name: [task.value, task.recurs] for name, task in job.tasks.items()},
        'clauses': [
            {
                'words': clause.words,
                'english': clause.english,
                'weight': clause.weight,
                'parts': [number[part] for part in clause.parts],
                'strict': [[number[a], number[b]] for a, b in clause.strict.items()],
                'if_late': [number[part] for part in clause.if_late or ()],
                'missed': clause.missed,
                'breach': clause.breach and clause.breach.value,
            }
            for clause in clauses
        ],
    }


def _job(record: Record, nodes: list[Node], situation: Situation) -> Job:
    job = Job(**{key: record[key] for key in _JOB if key in record})
    job.goal = Pose(*record['goal']) if record.get('goal') else None
    job.start = datetime.fromisoformat(record['start']) if record.get('start') else None
    if arrival := record.get('arrival'):
        job.arrival = Arrival(arrival[0], frozenset(arrival[1]))
    job.clauses = tuple(
        Clause(
            each['words'],
            each['english'],
            tuple(nodes[i] for i in each['parts']),
            each['weight'],
            {nodes[a]: nodes[b] for a, b in each['strict']},
            tuple(nodes[i] for i in each.get('if_late', ())) or None,
            each.get('missed', False),
            Breach(each['breach']) if each.get('breach') else None,
        )
        for each in record.get('clauses', ())
    )
    if cause := job.misfit(situation.regions, situation.signals):
        if not job.is_spent:
            raise InputError(cause)
        return replace(job, clauses=())  # its outcome needs nothing of the site
    job.tasks = {
        name: replace(situation.signals[original(name)], value=value, recurs=recurs)
        for name, (value, recurs) in record.get('tasks', {}).items()
    }
    return job


def _monitor(
    kept: Record, nodes: list[Node], jobs: list[Job], situation: Situation, shift: float
) -> Monitor:
    regions, (x, y) = situation.regions, map(float, kept['point'])
    pose = Pose(x, y, math.nan)  # the yaw is not kept, as the robot is found anew
    monitor = Monitor(regions, situation.signals, situation.settings, kept['start'], pose)
    for key in _MONITOR:
        setattr(monitor, key, kept[key])
    monitor.start += shift
    monitor.presence.inside = frozenset(kept['inside']) & set(regions)
    monitor.trace, monitor.slipped = MeasuredTrace(first=monitor.ticks), kept.get('slipped', False)
    monitor.literals = frozenset(x for x in nodes if isinstance(x, Literal) and x.name in regions)
    for job in (job for job in jobs if job.clauses):
        monitor.add(job)
    for name, values in dict(kept.get('coming', {})).items():
        for time, value in values:
            monitor.set_signal(time + shift, name, bool(value))
        if (signal := situation.signals.get(name)) and not signal.is_task:
            monitor.site_signals[name] = replace(signal, value=not values[0][1])
            monitor.set_signal(situation.now, name, signal.value)  # it may have been heard since
    return monitor


def _with_job_records(old: Record) -> Record:
    """Versions 1 and 2 number the texts, and keep all clauses in one list."""
    kept = old['monitor'] or {'texts': [[0, old['text'], 0, 0]], 'clauses': [], 'nodes': []}
    tokens = {0: old['request']} | {number: request for _, request, number in old['jobs']}
    jobs = [
        {
            'text': text,
            'begin': begin,
            'end': end,
            'request': tokens.get(number),
            'state': 'proposed' if number in kept.get('proposed', ()) else 'open',
            'clauses': [clause for clause in kept['clauses'] if clause['job'] == number],
        }
        for number, text, begin, end in kept['texts']
    ]
    unreleased = [(text, request) for text, request, number in old['jobs'] if number is None]
    jobs += [
        {'text': text, 'request': request, 'state': 'proposed'} for text, request in unreleased
    ]
    added = {'sent': True, 'ended': [], 'outcomes': [], 'asked': []}
    return {**added, **old, 'jobs': jobs, 'nodes': kept['nodes']}


def _give_own_tasks(job: Job, is_first: bool, old: Record, situation: Situation) -> None:
    """In versions 1 and 2 the jobs share each task, so each job's copy is as that was."""
    values = {
        k: replace(x, value=old['signals'].get(k, False)) for k, x in situation.signals.items()
    }
    job.own(values, old['monitor']['step_seconds'], plain=is_first)
    job.clauses = tuple(map(job.with_own_tasks, job.clauses))
