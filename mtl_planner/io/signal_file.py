"""Read the `signals:` of a scenario or region file."""

import re
from collections.abc import Collection

from mtl_planner import limits
from mtl_planner.errors import did_you_mean, shown
from mtl_planner.io.field import Field
from mtl_planner.logic.parser import canonical_name, parse_time
from mtl_planner.logic.signals import Signal


def read_signals(signals: Field, regions: Collection[str]) -> dict[str, Signal]:
    """Return each signal's first value, or its task. `regions` has the names already taken."""
    signals = signals.default({})
    names = signals.names()
    with signals.blamed():
        limits.require(len(names), limits.SIGNALS, 'signals')
    found = {}
    for name in names:
        signal = signals[name]
        if name in regions:
            raise signal.error('is also the name of a region. Rename one of them')
        is_task = isinstance(signal.value, dict)
        found[name] = _task(signal, regions) if is_task else Signal(signal.flag())
    return found


def _task(task: Field, regions: Collection[str]) -> Signal:
    task.names(('at', 'takes', 'load'))
    at = canonical_name(task['at'].text())
    if at not in regions:
        raise task['at'].error(f'unknown region {shown(at)}. {did_you_mean(at, regions)}')
    return Signal(at=at, takes=read_seconds(task['takes']), load=task['load'].default(0).number())


def read_seconds(time: Field) -> float:
    """Return a length of time, which must have a unit."""
    text = time.text().strip()
    if re.fullmatch(r'[0-9.]*[1-9][0-9.]*', text):
        raise time.error(f'give it a unit, as in {text}s')
    if text.startswith('-'):
        raise time.error('is not a time, as it is negative')
    with time.blamed():
        seconds = parse_time(text).steps(1)
        limits.require(float(seconds), limits.MAGNITUDE, 'seconds')
    return float(seconds)
