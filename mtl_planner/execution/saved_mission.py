"""A running mission as plain values for the state file, and back."""

from __future__ import annotations

import time
from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np

from mtl_planner.dispatch.clauses import Breach, Clause
from mtl_planner.dispatch.measured_trace import MeasuredTrace
from mtl_planner.dispatch.tasks import original
from mtl_planner.execution.executive import Executive
from mtl_planner.execution.job import Job
from mtl_planner.execution.mission import Mission, Task
from mtl_planner.execution.monitor import Monitor
from mtl_planner.execution.remainder import Concessions
from mtl_planner.execution.situation import Situation
from mtl_planner.io.region_file import region_at
from mtl_planner.logic import normal
from mtl_planner.logic.normal import And, Literal, Node, Reading, Release, Since, Temporal, Until
from mtl_planner.scenario import parse_mission
from mtl_planner.world.trajectory import Pose

Record = dict[str, Any]

RESTORED = 'Paused after a restart. The deadlines run on; resume it, or cancel it.'
_MONITOR = ('start', 'step_seconds', 'ticks_per_step', 'ticks', 'endless', 'binding', 'visits')
_JOB = (
    *('text', 'request', 'name', 'priority', 'on_miss', 'state', 'is_rule', 'begin', 'end'),
    *('late_by', 'overdue_since', 'expected'),
)


def record_of(executive: Executive) -> Record:
    mission, situation, monitor = executive.mission, executive.situation, executive.mission.monitor
    watched = monitor.jobs if monitor else []
    jobs = list(dict.fromkeys([mission.first, *watched, *mission.waiting, *mission.ended]))
    kept = {job: job.clauses if job in watched else () for job in jobs}
    clauses = (clause for each in kept.values() for clause in each)
    roots = [
        x for c in clauses for x in (*c.parts, *(c.spare or ()), *c.strict, *c.strict.values())
    ]
    number, rows = _node_table([*roots, *(monitor.literals if monitor else ())])
    return {
        'id': mission.id,
        'sent': mission.sent,
        'saved_at': executive.now,
        'wall_clock': time.time(),
        'replans': mission.replans,
        'signals': {name: signal.value for name, signal in situation.signals.items()},
        'slow_speed': situation.slow_speed,
        'anchor': situation.anchor,
        'answers': executive.log.answers,
        'jobs': [_job_record(job, kept[job], number) for job in jobs],
        'ended': [jobs.index(job) for job in mission.ended],
        'outcomes': sorted(mission.outcomes),
        'asked': sorted(mission.asked),
        'task': mission.task and mission.task.name,
        'nodes': rows,
        'monitor': monitor
        and {
            **{key: getattr(monitor, key) for key in _MONITOR},
            'slipped': monitor.slipped,
            'reported': sorted(monitor.coming.keys() & monitor.tasks.keys()),
            'point': [float(x) for x in monitor.presence.point],
            'inside': sorted(monitor.presence.inside),
            'dropped': sorted(mission.concessions.dropped),
        },
    }


def restore(executive: Executive, record: Record) -> None:
    """Put a saved mission back, paused."""
    situation, kept, shared = executive.situation, record['monitor'], record['version'] < 3
    if shared:
        record = _with_job_records(record)
    nodes, now = _nodes(record['nodes']), executive.now
    # A rule that the site no longer has may name anything.
    jobs = [
        _job(each, nodes, situation)
        if not each.get('is_rule') or each['text'] in situation.rules
        else Job('')
        for each in record['jobs']
    ]
    for job in jobs if shared and kept else []:
        _give_own_tasks(job, job is jobs[0], record, situation)
    mission = Mission(jobs[0], situation, executive.log, sent=record.get('sent', True))
    mission.id, mission.paused, mission.replans = record['id'], RESTORED, record['replans']
    mission.waiting = [job for job in jobs if job.state == 'proposed']
    mission.ended.extend(jobs[index] for index in record.get('ended', ()))
    mission.outcomes, mission.asked = set(record.get('outcomes', ())), set(record.get('asked', ()))
    situation.recall(record['signals'])
    situation.set_goals(
        {x.name: region_at(x.goal, situation.settings.cell_size) for x in jobs if x.goal}
    )
    if kept:
        situation.reset_tasks()
        monitor = mission.monitor = _monitor(kept, nodes, jobs, situation)
        mission.concessions = Concessions(frozenset(kept['dropped']))
        if record.get('task') in monitor.tasks:
            mission.task = Task(record['task'], now, announced=False)
        if now < record['saved_at']:  # the clock has been reset, so go by the wall's
            monitor.start += (
                now - record['saved_at'] - max(0.0, time.time() - record['wall_clock'])
            )
        for copy in kept.get('reported', ()):
            monitor.set_signal(monitor.due, copy, True)
        executive.watch.monitor, executive.watch.unseen = monitor, True
        executive.watch.set_rules()
    executive.log.answers, situation.slow_speed = dict(record['answers']), record['slow_speed']
    if anchor := record.get('anchor'):
        situation.anchor = anchor[0], anchor[1]
    executive.mission = mission
    mission.emit('paused')


def _job_record(job: Job, clauses: Iterable[Clause], number: dict[Node, int]) -> Record:
    return {
        **{key: getattr(job, key) for key in _JOB},
        'goal': job.goal,
        'start': job.start and job.start.isoformat(),
        'tasks': {name: [task.value, task.recurs] for name, task in job.tasks.items()},
        'clauses': [
            {
                'words': clause.words,
                'english': clause.english,
                'weight': clause.weight,
                'parts': [number[part] for part in clause.parts],
                'strict': [[number[a], number[b]] for a, b in clause.strict.items()],
                'spare': [number[part] for part in clause.spare or ()],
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
    if job.has_ended and not record['clauses']:
        return job  # only its outcome is left, which needs nothing of the site
    if not job.goal:
        parse_mission(job.text, situation.regions, situation.signals, job.start)
    job.tasks = {
        name: replace(situation.signals[original(name)], value=value, recurs=recurs)
        for name, (value, recurs) in record.get('tasks', {}).items()
    }
    job.clauses = tuple(
        Clause(
            each['words'],
            each['english'],
            tuple(nodes[i] for i in each['parts']),
            each['weight'],
            {nodes[a]: nodes[b] for a, b in each['strict']},
            tuple(nodes[i] for i in each.get('spare', ())) or None,
            each.get('missed', False),
            Breach(each['breach']) if each.get('breach') else None,
        )
        for each in record.get('clauses', ())
    )
    return job


def _monitor(kept: Record, nodes: list[Node], jobs: list[Job], situation: Situation) -> Monitor:
    regions, point = situation.regions, np.array(kept['point'])
    monitor = Monitor(regions, situation.signals, situation.settings, kept['start'], point)
    for key in _MONITOR:
        setattr(monitor, key, kept[key])
    monitor.presence.inside = frozenset(kept['inside']) & set(regions)
    monitor.trace, monitor.slipped = MeasuredTrace(first=monitor.ticks), kept.get('slipped', False)
    monitor.literals = frozenset(x for x in nodes if isinstance(x, Literal) and x.name in regions)
    for job in (job for job in jobs if job.clauses):
        monitor.watch(job)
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
    return {**old, 'jobs': jobs, 'nodes': kept['nodes']}


def _give_own_tasks(job: Job, is_first: bool, old: Record, situation: Situation) -> None:
    """In versions 1 and 2 the jobs share each task, so each job's copy is as that was."""
    values = {
        k: replace(x, value=old['signals'].get(k, False)) for k, x in situation.signals.items()
    }
    job.own(values, old['monitor']['step_seconds'], plain=is_first)
    job.clauses = tuple(map(job.with_own_tasks, job.clauses))


def _node_table(roots: Iterable[Node]) -> tuple[dict[Node, int], list[list[Any]]]:
    """Number the subformulas, operands first, and give each as a row that refers to those."""
    number: dict[Node, int] = {}
    rows: list[list[Any]] = []
    for node in (x for root in roots for x in normal.subformulas(root) if x not in number):
        number[node], operands = len(rows), [number[child] for child in node.children]
        if isinstance(node, Literal):
            rows.append(['is' if node.positive else 'not', node.name])
            if node.reading is Reading.DONE:
                rows[-1].append(Reading.DONE.value)
        elif isinstance(node, Temporal):
            rows.append(
                ['U' if isinstance(node, Until) else 'R', *operands, node.lo, node.hi, node.end]
            )
        elif isinstance(node, Since):
            rows.append(['S', *operands, node.positive, node.before])
        else:
            rows.append(['&' if isinstance(node, And) else '|', *operands])
    return number, rows


def _nodes(rows: list[list[Any]]) -> list[Node]:
    nodes: list[Node] = []
    for kind, *rest in rows:
        if kind in ('is', 'not'):
            nodes.append(normal.literal(rest[0], kind == 'is', *map(Reading, rest[1:])))
        elif kind in ('U', 'R'):
            left, right, lo, hi, end = rest
            operator = Until if kind == 'U' else Release
            nodes.append(normal.temporal(operator, nodes[left], nodes[right], lo, hi, end))
        elif kind == 'S':
            nodes.append(normal.since(nodes[rest[0]], nodes[rest[1]], *rest[2:]))
        else:
            nodes.append({'&': normal.all_of, '|': normal.any_of}[kind](nodes[i] for i in rest))
    return nodes
