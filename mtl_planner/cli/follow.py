"""Print a mission's events and warnings as they come, and then its verdict."""

import sys
from collections.abc import Callable
from typing import Any

from mtl_planner.cli.terminal import say
from mtl_planner.errors import printable

NOT_MET = 1  # the exit status
_DETAILS = (
    *('task', 'region', 'signal', 'value', 'reason'),
    *('clause', 'waiting_for', 'mission', 'state'),
)


def follow(wait: Callable[..., dict[str, Any]]) -> dict[str, Any]:
    """Return the last status, given the `wait` of a client or of a simulation."""
    warned: set[str] = set()

    def warn(status: dict[str, Any]) -> None:
        for warning in status.get('warnings', []):
            if warning not in warned:
                warned.add(warning)
                say(f'warning: {warning}', sys.stderr)

    status = wait(on_status=warn, on_event=_report)
    say(f'{status["state"]}: {status["message"]}')
    return status


def _report(event: dict[str, Any]) -> None:
    if event['event'] not in ('accepted', 'verdict'):
        values = [event[key] for key in _DETAILS if event.get(key) is not None]
        details = (', '.join(each) if isinstance(each, list) else str(each) for each in values)
        job = [f'(job {event["job"]!r})'] if event.get('job') else []
        line = printable(' '.join([event['event'], *details, *job]))
        say(f'{event.get("elapsed") or 0:7.1f} s  {line}', sys.stderr)
