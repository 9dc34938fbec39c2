"""Seeded shifts with one more demand: a closure, a response, a keep-out, a choice, an odd clause.

An addition sets the witness's rules, drives the shift, and returns the clauses of both. So the
witness makes the waits and detours that it asks for, and the shift's deadlines allow for them.
"""

from __future__ import annotations

import math
import random
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from mtl_planner.bench.layout import STOP_REACH
from mtl_planner.bench.shifts import SHIFTS, Drive, Shift, close, draw
from mtl_planner.bench.witness import SLACK, Witness
from mtl_planner.scenario import Scenario


def draw_mixture(
    seed: int,
    kind: str | None = None,
    addition: str | None = None,
    site: Scenario | None = None,
    small: bool = False,
) -> Shift:
    """Return one of `SHIFTS` with one of `ADDITIONS`. The seed chooses any that is not given.

    `site` and `small` are those of `draw_shift`.
    """
    rng = random.Random(seed)
    kind, addition = kind or rng.choice(list(SHIFTS)), addition or rng.choice(list(ADDITIONS))
    drive = partial(ADDITIONS[addition], shift=SHIFTS[kind].drive)
    return draw(f'{kind}+{addition}', SHIFTS[kind]._replace(drive=drive), seed, site, small)


def _closure(witness: Witness, shift: Drive) -> list[str]:
    rng, clauses, first = witness.layout.rng, [], 0
    witness.layout.add_band('gate', rng.uniform(0.2, 0.8))
    for _ in range(rng.randint(1, 2)):
        first += rng.randint(20, 400)
        last = first + rng.randint(60, 300)
        clauses.append(close(witness, 'gate', first, last))
        first = last
    return [*shift(witness), *clauses]


def _response(witness: Witness, shift: Drive) -> list[str]:
    layout = witness.layout
    goal = layout.rng.choice(['dock', *layout.add_stops(1, prefix='e')])
    witness.avoided.add('s0')
    witness.after['s0'] = partial(witness.visit, goal)
    clauses = shift(witness)
    delay = witness.deadline(50, witness.longest_delay(layout.inside(goal), 's0'))
    during = layout.rng.choice(['', f'[0,{witness.now}]'])
    return [*clauses, f'G{during} (s0 -> F[0,{delay}] {goal})']


def _keep_out(witness: Witness, shift: Drive) -> list[str]:
    layout = witness.layout
    reach = max(STOP_REACH, layout.scaled(layout.rng.randint(6, 16)))
    areas = layout.add_stops(layout.rng.randint(1, 2), reach, prefix='wet')
    witness.avoided |= set(areas)
    return [*shift(witness), *(f'G !{area}' for area in areas)]


class _Errand(NamedTuple):
    """A detour from s0 through e0 and e1, then back to e0. It leaves e2 alone.

    The templates below are written in these fields. Each is in steps, and leaves some slack.
    """

    soon: int  # before the witness reaches e0
    due: int  # after it has reached e0
    end: int  # after it has come back to e0
    dwell: int  # it stays this long at each
    short: int  # less than it takes from leaving e0 to entering e1, or back
    ride: int  # more than it takes from entering e0 to reaching e1, or back


def _errand(witness: Witness, shift: Drive, templates: tuple[str, ...]) -> list[str]:
    layout, rng = witness.layout, witness.layout.rng
    witness.avoided |= set(layout.add_stops(3, prefix='e'))
    dwell, template = layout.scaled(rng.randint(10, 30)), rng.choice(templates)

    def detour() -> None:
        del witness.after['s0']  # a patrol makes it once
        for stop in ('e0', 'e1', 'e0'):
            witness.visit(stop, dwell)

    witness.after['s0'] = detour
    clauses = shift(witness)
    (first, again), (between,) = witness.arrivals['e0'], witness.arrivals['e1']
    outside = layout.clear('e0') & layout.clear('e1')
    gaps = [outside[witness.states[a:b]].sum() for a, b in ((first, between), (between, again))]
    margin = layout.scaled(rng.randint(50, 400))
    errand = _Errand(
        soon=max(0, first - margin),
        due=first + margin,
        end=again + margin,
        dwell=dwell,
        short=int(min(gaps)),
        ride=math.ceil(SLACK * max(between - first, again - between)) + 4 * STOP_REACH,
    )
    return [*clauses, f'({template.format(**errand._asdict())})']


CHOICES = (
    'F[0,{end}] (e0 | e2)',
    'F[{soon},{due}] e0 | F[{due},{end}] e2',
    'F[0,{end}] G[0,{dwell}] e1 | F[0,{soon}] e2',
    'F[0,{end}] e0 & F[0,{end}] e1 | F[0,{end}] G[0,{ride}] e2',
    'F[0,{due}] (e0 & F[0,{ride}] e1) | F[0,{due}] (e2 & F[0,{ride}] dock)',
)
NESTED = (
    # A sequence of three, with a least time between two of them.
    'F[0,{due}] (e0 & F[{short},{ride}] (e1 & F[0,{ride}] e0))',
    # A keep-out that holds only while a load is aboard.
    'F[{soon},{due}] (e0 & (!e2 U[0,{ride}] G[0,{dwell}] e1))',
    # A time to cool off between two places.
    'F[0,{end}] e0 & F[0,{end}] e1 & G (e0 -> G[0,{short}] !e1)',
    'F[0,{end}] e0 & F[0,{end}] e1 & !F[0,{end}] (e1 & F[0,{short}] e0)',
    # Leave, and come back.
    'F[0,{end}] (e0 & F[0,{ride}] (G[0,{short}] !e0 & F[0,{ride}] F[0,{ride}] e0))',
    # One visit calls for another, if it is made early.
    'F[0,{due}] s0 -> F[0,{end}] G[0,{dwell}] e1',
    'F[0,{end}] s0 <-> F[0,{end}] e1',
    # A key that opens a room.
    '(e0 R[0,{end}] !e1) & F[0,{end}] e1',
    # A short patrol, begun at any time.
    'F[0,{due}] G[0,{dwell}] (F[0,{ride}] e0 & F[0,{ride}] e1)',
    # Whoever enters stays a while.
    'F[0,{end}] e1 & G ((!e1 & X e1) -> G[1,{dwell}] e1)',
    # A response that calls for a response.
    'F[{soon},{end}] e1 & G (e1 -> F[0,{ride}] (e0 & F[0,{ride}] !e2))',
    'F[0,{due}] (e0 & X X e0 & (!dock U[0,{dwell}] (e0 & F[0,{ride}] e1)))',
)
ADDITIONS: dict[str, Callable[..., list[str]]] = {
    'closure': _closure,
    'response': _response,
    'keep_out': _keep_out,
    'choice': partial(_errand, templates=CHOICES),
    'nested': partial(_errand, templates=NESTED),
}
