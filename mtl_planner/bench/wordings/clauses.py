"""The kinds of clause, each with its wordings.

A kind adds its stops and visits to a draft, and returns a function to call once the witness has
driven. That gives the clause's wordings: the plainest first, and then others that hold on just the
same paths. Some rely on regions being disjoint, or on the robot being parked after the horizon.
"""

from __future__ import annotations

from collections.abc import Callable

from mtl_planner.bench.wordings.draft import Draft, Visit

Writer = Callable[[], list[str]]
Kind = Callable[[Draft], Writer]

HORIZON = '{horizon}'  # stands for the horizon, which is settled after the clauses


def _off_maps(draft: Draft, wording: str) -> list[str]:
    """On a map `!a` is not the exact opposite of `a`, so no wording may bring it in."""
    return [] if draft.floor.is_map else [wording]


def _if_finite(draft: Draft, wording: str) -> list[str]:
    return [] if draft.endless else [wording]


def _stay(stop: str, dwell: int) -> str:
    return f'G[0,{dwell}] {stop}' if dwell else stop


def _errand(draft: Draft, count: int, dwell: int = 0) -> list[str]:
    stops = [draft.add_stop() for _ in range(count)]
    draft.errands.append([Visit(stop, dwell) for stop in stops])
    return stops


def _lap(draft: Draft, count: int, dwell: int = 0, after: str = 'dock') -> list[str]:
    stops = [draft.add_stop() for _ in range(count)]
    draft.lap += [Visit(stop, dwell, after=after) for stop in stops]
    return stops


def _window_around(draft: Draft, stop: str) -> tuple[int, int]:
    width = draft.rng.randint(draft.floor.span // 4, 2 * draft.floor.span)
    opens = max(1, draft.arrival(stop) - draft.rng.randrange(width))
    return opens, opens + width


def _visit(draft: Draft) -> Writer:
    (a,) = _errand(draft, 1)

    def write() -> list[str]:
        if not draft.endless and draft.rng.random() < 0.3:
            return [f'F {a}', f'F[0,{HORIZON}] {a}', f'X F {a}', *_off_maps(draft, f'!{a} U {a}')]
        due = draft.due(a)
        return [
            f'F[0,{due}] {a}',
            f'!G[0,{due}] !{a}',
            f'!{a} -> X F[0,{due - 1}] {a}',
            *_off_maps(draft, f'!{a} U[0,{due}] {a}'),
        ]

    return write


def _window(draft: Draft) -> Writer:
    (a,) = _errand(draft, 1)

    def write() -> list[str]:
        opens, closes = _window_around(draft, a)
        return [
            f'F[{opens},{closes}] {a}',
            f'G[{opens},{opens}] F[0,{closes - opens}] {a}',
            f'F[{opens},{closes}] {a} & F {a}',
            *_off_maps(draft, f'X[{opens}] (!{a} U[0,{closes - opens}] {a})'),
        ]

    return write


def _dwell(draft: Draft, not_before: int = 0) -> Writer:
    a, dwell = draft.add_stop(), draft.rng.randint(3, 20)
    draft.errands.append([Visit(a, dwell, not_before)])

    def write() -> list[str]:
        opens, closes = _window_around(draft, a) if not_before else (0, draft.due(a))
        return [
            f'F[{opens},{closes}] G[0,{dwell}] {a}',
            f'F[{opens},{closes}] ({a} & X G[0,{dwell - 1}] {a})',
            f'F[{opens},{closes}] ({a} U[{dwell},{dwell}] {a})',
            f'!G[{opens},{closes}] F[0,{dwell}] !{a}',
        ]

    return write


def _appointment(draft: Draft) -> Writer:
    """A dwell in a window so late that the robot has long been idle."""
    return _dwell(draft, not_before=draft.floor.span * draft.rng.randint(5, 30))


def _sequence(draft: Draft) -> Writer:
    a, b, c = _errand(draft, 3)

    def write() -> list[str]:
        due = draft.due(a)
        return [
            f'F[0,{due}] ({a} & F ({b} & F {c}))',
            f'F[0,{due}] ({a} & X F ({b} & X F {c}))',
            f'F {c} & F ({b} & F {c}) & F[0,{due}] ({a} & F ({b} & F {c}))',
            f'!G[0,{due}] ({a} -> G ({b} -> G !{c}))',
        ]

    return write


def _carry(a: str, b: str, dwell: int, ride: int) -> list[str]:
    """Return the wordings of a stay at `a` that is followed in time by one at `b`."""
    pick, drop = _stay(a, dwell), _stay(b, dwell)
    return [
        f'({pick} & F[0,{ride}] {drop})',
        f'({pick} & F[{dwell + 1},{ride}] {drop})',
        f'({a} U[{dwell},{dwell}] ({a} & F[1,{ride - dwell}] {drop}))',
    ]


def _delivery(draft: Draft) -> Writer:
    dwell = draft.rng.choice([0, draft.rng.randint(2, 10)])
    a, b = _errand(draft, 2, dwell)

    def write() -> list[str]:
        due = draft.due(a)
        jobs = [f'F[0,{due}] {job}' for job in _carry(a, b, dwell, draft.ride(a, b))]
        return [*jobs, f'{jobs[0]} & F {_stay(b, dwell)}']

    return write


def _response(draft: Draft) -> Writer:
    a, b = draft.add_stop(), 'dock' if draft.rng.random() < 0.5 else draft.add_stop()
    draft.errands.append([Visit(a), Visit(b)])
    draft.avoided.add(a)

    def write() -> list[str]:
        delay, due = draft.eased(draft.walk.longest_delay(draft.floor.inside(b), a)), draft.due(a)
        responses = [
            f'G ({a} -> F[0,{delay}] {b})',
            f'G ({a} -> X F[0,{delay - 1}] {b})',
            f'!F ({a} & G[0,{delay}] !{b})',
            *_off_maps(draft, f'G ({a} -> (!{b} U[0,{delay}] {b}))'),
        ]
        return [f'F[0,{due}] {a} & {response}' for response in responses]

    return write


def _order(draft: Draft) -> Writer:
    a, b = _errand(draft, 2)
    draft.avoided.add(b)

    def write() -> list[str]:
        due = draft.due(b)
        return [
            f'(!{b} U[0,{due}] {a}) & F[0,{due}] {b}',
            f'(!{b} W {a}) & F[0,{due}] {b}',
            f'(!{b} U {a}) & F[0,{due}] {a} & F[0,{due}] {b}',
            *_off_maps(draft, f'({a} R !{b}) & F[0,{due}] {b}'),
        ]

    return write


def _choice(draft: Draft) -> Writer:
    (taken,) = _errand(draft, 1)
    a, b = draft.rng.sample([taken, draft.add_stop()], 2)

    def write() -> list[str]:
        due = draft.due(taken)
        return [
            f'F[0,{due}] ({a} | {b})',
            f'F[0,{due}] {a} | F[0,{due}] {b}',
            f'G[0,{due}] !{a} -> F[0,{due}] {b}',
        ]

    return write


def _task(draft: Draft) -> Writer:
    """A load that is taken on at one stop, and is then due at another."""
    a, b = draft.add_stop(), draft.add_stop()
    task, steps = draft.add_task(a)
    draft.errands.append([Visit(a, steps), Visit(b)])

    def write() -> list[str]:
        due, ride = draft.due(a) + steps, draft.ride(a, b) - steps
        return [
            f'F[0,{due}] (done({task}) & F[0,{ride}] {b})',
            f'F[0,{due}] {task} & G (done({task}) -> F[0,{ride}] {b})',
            f'!{task} U[0,{due}] (done({task}) & F[1,{ride}] {b})',
        ]

    return write


def _task_guard(draft: Draft) -> Writer:
    """A stop that may be entered only once a task has been done elsewhere."""
    a, b = draft.add_stop(), draft.add_stop()
    task, steps = draft.add_task(a)
    draft.errands.append([Visit(a, steps), Visit(b)])
    draft.avoided.add(b)
    guards = [f'G ({b} -> {task})', f'(!{b} U {task})', f'(!{b} W done({task}))']
    return lambda: [f'{guard} & F {b}' for guard in guards]


def _preference(draft: Draft) -> Writer:
    """The witness meets half of them."""
    a, dwell = draft.add_stop(), draft.rng.randint(1, 6)
    weight = draft.rng.randint(1, draft.floor.span // (4 if draft.floor.is_map else 1))
    if draft.rng.random() < 0.5:
        draft.errands.append([Visit(a, dwell)])
    return lambda: [
        f'prefer[{weight}] F G[0,{dwell}] {a}',
        f'prefer[{weight}] F ({a} & G[1,{dwell}] {a})',
        f'prefer[{weight}] !G F[0,{dwell}] !{a}',
    ]


def _keep_out(draft: Draft) -> Writer:
    draft.floor.add_square('wet', wider=draft.rng.randint(1, 2))
    draft.avoided.add('wet')
    return lambda: [
        'G !wet',
        '!F wet',
        *_if_finite(draft, f'G[0,{HORIZON}] !wet'),
        *_off_maps(draft, 'G[1,inf] !wet'),
    ]


def _closure(draft: Draft) -> Writer:
    draft.floor.add_band('gate')
    first = draft.rng.randint(1, 3 * draft.floor.span)
    last = first + draft.rng.randint(draft.floor.span // 2, 2 * draft.floor.span)
    draft.closures.append(('gate', first, last))
    return lambda: [
        f'G[{first},{last}] !gate',
        f'!F[{first},{last}] gate',
        f'X[{first}] G[0,{last - first}] !gate',
    ]


def _revisits(periods: dict[str, int], window: str = '') -> list[str]:
    """Return the wordings of a patrol that lasts for `window`, or else has no end."""
    forms = 'G{w} F[0,{p}] {a}', 'G{w} (!{a} -> F[1,{p}] {a})', '!F{w} G[0,{p}] !{a}'
    return [
        ' & '.join(form.format(w=window, p=period, a=stop) for stop, period in periods.items())
        for form in (*forms, 'G{w} ({a} | F[0,{p}] {a})')
    ]


def _patrol(draft: Draft) -> Writer:
    stops = _lap(draft, draft.rng.randint(2, 5))
    return lambda: _revisits({stop: draft.period(stop) for stop in stops})


def _bounded_patrol(draft: Draft) -> Writer:
    stops = _lap(draft, draft.rng.randint(2, 5))

    def write() -> list[str]:
        end, period = draft.last_lap_start, max(map(draft.period, stops))
        chains = (
            f'F[0,{period}] {a} & G[0,{end - 1}] ({a} -> F[1,{period + 1}] {a})' for a in stops
        )
        wordings = _revisits(dict.fromkeys(stops, period), f'[0,{end}]')
        return [*wordings, *_off_maps(draft, ' & '.join(chains))]

    return write


def _patrol_after_job(draft: Draft) -> Writer:
    (job,) = _errand(draft, 1)
    stops = _lap(draft, draft.rng.randint(2, 4), after=job)

    def write() -> list[str]:
        began = draft.arrival(job)
        periods = {stop: draft.period(stop, began) for stop in stops}
        patrols = _revisits(periods, f'[0,{draft.last_lap_start - began}]')
        return [f'F[0,{draft.eased(began)}] ({job} & {patrol})' for patrol in patrols]

    return write


def _shuttle(draft: Draft) -> Writer:
    dwell = draft.rng.randint(2, 10)
    a, b = _lap(draft, 2, dwell)
    return lambda: [
        f'G F[0,{draft.period(a)}] {job}' for job in _carry(a, b, dwell, draft.ride(a, b))
    ]


def _circuit(draft: Draft) -> Writer:
    """A patrol with no deadlines, which needs an endless plan."""
    stops = _lap(draft, draft.rng.randint(3, 8))
    forms = 'G F {a}', 'G (!{a} -> X F {a})', '!F G !{a}', 'F {a} & G ({a} -> X F {a})'
    return lambda: [' & '.join(form.format(a=stop) for stop in stops) for form in forms]


def _back_to_dock(draft: Draft) -> Writer:
    dwell = draft.rng.choice([0, 0, draft.rng.randint(3, 15)])
    draft.lap.append(Visit('dock', dwell))

    def write() -> list[str]:
        period = draft.period('dock')
        if not dwell:
            return _revisits({'dock': period})
        stays = f'G[0,{dwell}] dock', f'(dock & G[1,{dwell}] dock)'
        return [f'G F[0,{period}] {stay}' for stay in stays]

    return write


def _by_name(*kinds: Kind) -> dict[str, Kind]:
    return {kind.__name__.lstrip('_'): kind for kind in kinds}


# These leave no demand that lasts, so they cannot change how an endless plan's lap is priced.
JOBS = _by_name(_visit, _window, _dwell, _delivery, _choice)
ERRANDS = JOBS | _by_name(
    _appointment, _sequence, _response, _order, _task, _task_guard, _preference
)
PATROLS = _by_name(_patrol, _bounded_patrol, _patrol_after_job, _shuttle)
ENDLESS_PATROLS = _by_name(_patrol, _shuttle, _circuit)
KINDS = ERRANDS | PATROLS | ENDLESS_PATROLS | _by_name(_closure, _keep_out, _back_to_dock)
