"""One or two sentences on how planning ended."""

from mtl_planner.diagnostics.wording import duration
from mtl_planner.planning.result import Result, Status


def summary(result: Result, unit: str = '') -> str:
    """Say what a result means and what to try next, followed by any note from the method."""
    note = f'{result.message.rstrip(".")}.' if result.message else ''
    return f'{_verdict(result, unit)} {note[:1].upper()}{note[1:]}'.strip()


def _verdict(result: Result, unit: str) -> str:
    def amount(cost: float) -> str:
        return f'{cost:{".4g" if cost < 1000 else ".0f"}} {unit}'.strip()

    if result.status is Status.TIMEOUT:
        baseline = result.method in ('paper', 'standard', 'sat')
        advice = 'use method auto' if baseline else 'plan on larger cells'
        return (
            'The time limit passed with no plan found, and none ruled out. '
            f'Raise the time limit, split the mission, or {advice}.'
        )
    if result.cost is None:
        return ''
    length = duration(len(result.path) - 1, result.step_seconds)
    if result.status is Status.OPTIMAL:
        return f'The cheapest plan costs {amount(result.cost)} and takes {length}.'
    bound = f' No plan costs less than {amount(result.bound)}.' if result.bound else ''
    return (
        f'This plan meets the mission, costs {amount(result.cost)} and takes {length}, but it is '
        f'not proven cheapest.{bound} A higher time limit may improve it.'
    )
