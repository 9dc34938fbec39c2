"""A few sentences on how planning ended."""

from mtl_planner.diagnostics.charging import charges_in_words
from mtl_planner.diagnostics.wording import duration, listed, seconds
from mtl_planner.planning.result import Result, Status, is_undrivable
from mtl_planner.world.protocol import World


def summary(result: Result, world: World) -> str:
    """Say what a result means and what to try next, followed by any note from the method."""
    note = f'{result.message.rstrip(".")}.' if result.message else ''
    dropped = [f'`{clause}`' for clause in result.dropped]
    sentences = [
        _verdict(result, world),
        charges_in_words((result.timeline or {}).get('charges', [])),
        f'It gives up {listed(dropped)}.' if dropped else '',
        note[:1].upper() + note[1:],
    ]
    return ' '.join(filter(None, sentences))


def _verdict(result: Result, world: World) -> str:
    is_endless = result.horizon is None
    if result.status is Status.TIMEOUT and (
        is_undrivable(result) or (is_endless and result.message)
    ):
        return ''  # the search has given up by itself, and its note says so
    if result.status is Status.TIMEOUT:
        baseline = result.method in ('paper', 'standard', 'sat')
        advice = 'use method auto' if baseline else 'plan on larger cells'
        return (
            'The time limit passed with no plan found, and none ruled out. '
            f'Raise the time limit, split the mission, or {advice}.'
        )
    if result.cost is None:
        return ''
    plan = f'costs {_amount(result.cost, result, world)} and {_length(result, world)}'
    timed = world.cost == 'time' and not (result.dropped or result.cost_per)
    plan = _length(result, world) if timed else plan
    if result.waiting_for:
        needed = listed(result.waiting_for, 'or')
        return (
            f'The mission cannot be completed without a change in {needed}. '
            f'This plan meets what can be met until then; it {plan}.'
        )
    is_smooth = bool((on_map := world.as_map()) and on_map.is_smooth)
    if result.status is Status.OPTIMAL and is_smooth:
        best = 'quickest' if timed else 'cheapest'
        return f'The {best} route on the lattice, smoothed, {plan}.'
    if result.status is Status.OPTIMAL:
        return f'The {"quickest" if timed else "cheapest"} plan {plan}.'
    subject = 'route on the lattice' if is_smooth else 'plan'
    bound = (
        f' No {subject} costs less than {_amount(result.bound, result, world)}.'
        if result.bound
        else ''
    )
    # A smooth plan may be far from its route's cost however long the search has run.
    advice = '' if is_smooth else ' A higher time limit may improve it.'
    return f'This plan meets the mission, {plan}, but it is not proven cheapest.{bound}{advice}'


def _amount(cost: float, result: Result, world: World) -> str:
    measure = 'distance' if result.cost_per and world.cost == 'time' else world.cost  # of a lap
    unit = {'time': ' s', 'distance': ' m' if world.as_map() else ''}.get(measure, '')
    per = {'hour': ' an hour', 'lap': ' a lap'}.get(result.cost_per or '', '')
    return f'{cost:{".4g" if cost < 1000 else ".0f"}}{"" if result.dropped else unit}{per}'


def _length(result: Result, world: World) -> str:
    if result.cost_per and result.lap_seconds:
        return f'repeats a lap of {seconds(result.lap_seconds)} for ever'
    if world.ticks_per_step > 1:
        return f'takes {seconds(result.times[-1])}'
    return f'takes {duration(len(result.path) - 1, result.step_seconds)}'
