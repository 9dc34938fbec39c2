"""One or two sentences on how planning ended."""

from mtl_planner.advice.wording import duration
from mtl_planner.planning.result import Result, Status


def summary(result: Result) -> str:
    """Say what a result means and what to try next, followed by any note from the method."""
    return f'{_verdict(result)} {result.message}'.strip()


def _verdict(result: Result) -> str:
    if result.status is Status.TIMEOUT:
        advice = 'use method auto' if result.method in _BASELINES else 'plan on fewer cells'
        return (
            'No plan was found within the limits, and none was ruled out. '
            f'Raise the time limit, split the mission, or {advice}.'
        )
    if result.cost is None:
        return ''
    length = duration(len(result.path) - 1, result.step_seconds)
    if result.status is Status.OPTIMAL:
        return f'The cheapest plan costs {result.cost:.6g} and takes {length}.'
    bound = f' No plan costs less than {result.bound:.6g}.' if result.bound else ''
    return (
        f'This plan meets the mission, costs {result.cost:.6g} and takes {length}, but it is not '
        f'proven cheapest.{bound} A higher time limit may improve it.'
    )


_BASELINES = ('paper', 'standard', 'sat')
