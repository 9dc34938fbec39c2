"""What the benchmark runs."""

from __future__ import annotations

import json
import random
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

from mtl_planner.bench.generate import Site, appointments, hall, target_groups
from mtl_planner.bench.measure import Case
from mtl_planner.bench.mixtures import ADDITIONS, draw_mixture
from mtl_planner.bench.published import PublishedTour
from mtl_planner.bench.shifts import ENDLESS, LARGE, PREFERRED, SHIFTS, Shift, draw_shift
from mtl_planner.bench.wordings import WORDINGS, draw_pair
from mtl_planner.errors import InputError
from mtl_planner.io.field import Field
from mtl_planner.io.text import read_text
from mtl_planner.scenario import Scenario, load_scenario

ALL_METHODS = ('standard', 'sat', 'paper', 'edge_flow', 'auto')
_SCALES = (1, 2, 5, 10)
_PAIRS_PER_TRIAL = 50
_BAD_WITNESS = 'the evaluator rejects the witness; please report this'


class Sampling(NamedTuple):
    """How the generated suites draw their cases."""

    trials: int = 10  # at each point of a series, and of each addition among the mixtures
    site: str | None = None  # a scenario file, whose map replaces the generated hall
    seed: int = 1


def from_files(path: Path) -> list[Case]:
    """Return the cases of a scenario file, a folder of them, or a `.jsonl` file.

    A folder may hold map files too.
    """
    if path.suffix.lower() == '.jsonl':
        return _from_lines(path)
    files = [path]
    if path.is_dir():
        files = [file for file in sorted(path.glob('*.y*ml')) if not _is_map(file)]
    if not files:
        raise InputError(f'{path}: the folder holds no scenario')
    suite = path.resolve().name if path.is_dir() else 'scenarios'
    if suite in SUITES:  # cases of one suite and name are taken to be the same mission
        suite += '_files'
    costs = _witness_costs(files[0].with_name('witnesses.json'))
    return [
        Case(suite, f.stem, partial(load_scenario, f), witness_cost=_constant(costs.get(f.stem)))
        for f in files
    ]


def _from_lines(file: Path) -> list[Case]:
    """Read one object a line: a published tour, or a `scenario` and perhaps a plan's `cost`."""
    cases = []
    for number, line in enumerate(read_text(file).split('\n'), 1):
        if not line.strip():
            continue
        with Field(line, f'line {number}', file).blamed():
            try:
                entry = json.loads(line)
            except (ValueError, RecursionError):
                raise InputError('is not valid JSON') from None
            cases.append(_from_entry(file.stem, f'line {number}', entry))
    if not cases:
        raise InputError(f'{file}: the file holds no scenario')
    return cases


def _from_entry(suite: str, name: str, entry: object) -> Case:
    if isinstance(entry, dict) and isinstance(entry.get('scenario'), dict):
        cost = None if entry.get('cost') is None else Field(entry['cost'], 'cost').number(0)
        load = partial(load_scenario, entry['scenario'])
        return Case(suite, name, load, witness_cost=_constant(cost))
    if isinstance(entry, dict) and 'kind' in entry:
        tour = PublishedTour.read(Field(entry))
        return Case(suite, tour.name, tour.scenario, tour=tour, once=True)
    raise InputError("expected an object with a 'scenario', or with the 'kind' of a tour")


def _constant(cost: float | None) -> Callable[[], float | None]:
    return lambda: cost


def _witness_costs(file: Path) -> dict[str, float]:
    """Read the costs of known plans, by the names of their scenarios."""
    if not file.exists():
        return {}
    costs = Field.load(file)
    return {name: costs[name].number(0) for name in costs.names()}


def _is_map(file: Path) -> bool:
    try:
        return 'image' in Field.load(file).names()
    except InputError:
        return False  # its run will say what is wrong with it


def varied(case: Case, timing: str | None, cost: str | None) -> Case:
    """Return a case on a map with another timing or cost, under which its witness has none."""

    def load() -> Scenario:
        scenario = case.load()
        if not (world := scenario.world.as_map()):
            raise InputError('--timing and --cost need a scenario with a map')
        lattice = replace(world.lattice, cost=cost or world.cost)
        world = replace(world, lattice=lattice, timing=timing or world.timing)
        return replace(scenario, world=world)

    return replace(case, load=load, witness_cost=None)


def paper(_: Sampling) -> list[Case]:
    files = sorted(Path(__file__).with_name('paper').glob('*.yaml'))
    return [
        Case('paper', f.stem, partial(load_scenario, f), ALL_METHODS, gaps=True) for f in files
    ]


def groups(sampling: Sampling) -> list[Case]:
    draws = {
        n: partial(target_groups, side=5 + n, groups=n, obstacles=2 * n, horizon=15)
        for n in range(1, 7)
    }
    return _series('groups', draws, sampling.trials)


def horizon(sampling: Sampling) -> list[Case]:
    draws = {
        steps: partial(target_groups, side=10, groups=3, obstacles=3, horizon=steps)
        for steps in (10, 20, 30, 50)
    }
    return _series('horizon', draws, sampling.trials)


def _series(suite: str, draws: Mapping[int, Callable[..., Scenario]], trials: int) -> list[Case]:
    return [
        Case(suite, f'{size}.{seed}', partial(draw, seed=seed), ALL_METHODS, size=size)
        for size, draw in draws.items()
        for seed in range(trials)
    ]


def missions(sampling: Sampling) -> list[Case]:
    def load(name: str) -> Scenario:
        site = _site(sampling.site, area=1, stops=25)
        return site.scenario(_EVERYDAY[name](site, site.steps(-1, 0, 1, 2, 3)))

    cases = [Case('missions', name, partial(load, name)) for name in _EVERYDAY]
    blow_up = partial(appointments, 16, seed=1)
    return [*cases, Case('missions', 'appointments', blow_up, ('search', 'auto'))]


def growth(_: Sampling) -> list[Case]:
    """Grow one thing at a time, from a tour or a patrol of four stops in the hall."""

    def load(area: int = 1, stops: int = 4, steps: int = 600) -> Scenario:
        return _site(None, area, stops).scenario(_tour(stops, steps))

    def patrol(periods: int, slower: int = 1) -> Scenario:
        site = _site(None, 1, 4)
        return site.scenario(_patrol(site, 4, periods, slower))

    grown: dict[str, Callable[[int], Scenario]] = {
        'cells': lambda n: load(area=n, steps=round(600 * n**0.5)),
        'horizon': lambda n: load(steps=600 * n),
        'stops': lambda n: load(stops=4 * n, steps=600 * n),
        'patrol_horizon': lambda n: patrol(periods=3 * n),
        'patrol_period': lambda n: patrol(periods=3, slower=n),  # as many laps, on a longer clock
    }
    return [
        Case('growth', f'{what} x{n}', partial(grow, n), size=n)
        for what, grow in grown.items()
        for n in _SCALES
    ]


def shifts(sampling: Sampling) -> list[Case]:
    return _shifts('shifts', SHIFTS, sampling)


def large(sampling: Sampling) -> list[Case]:
    return _shifts('large', LARGE, sampling)


def endless(sampling: Sampling) -> list[Case]:
    return _shifts('endless', ENDLESS, sampling)


def preferences(sampling: Sampling) -> list[Case]:
    return _shifts('preferences', PREFERRED, sampling)


def mixtures(sampling: Sampling) -> list[Case]:
    """Give each addition to `trials` kinds of shift, so that 16 trials make every pair."""
    rng, cases = random.Random(sampling.seed), []
    for addition in ADDITIONS:
        kinds = rng.sample(list(SHIFTS), len(SHIFTS))
        for trial in range(sampling.trials):
            kind, seed = kinds[trial % len(kinds)], sampling.seed + trial // len(kinds)
            draw = partial(draw_mixture, seed, kind, addition)
            cases.append(_drawn('mixtures', f'{kind}+{addition}.{seed}', draw, sampling.site))
    return cases


def wordings(sampling: Sampling) -> list[Case]:
    numbers = range(_PAIRS_PER_TRIAL * sampling.trials)
    return [_worded(number, sampling.seed, each) for number in numbers for each in WORDINGS]


def _worded(number: int, seed: int, wording: str) -> Case:
    pair = cache(partial(draw_pair, number, seed))

    def load() -> Scenario:
        return pair().scenario(wording)

    def witness_cost() -> float:
        if (cost := pair().witness_cost(wording)) is None:
            raise InputError(_BAD_WITNESS)
        return cost

    return Case('wordings', f'{number} {wording}', load, witness_cost=witness_cost, once=True)


def _shifts(suite: str, kinds: Iterable[str], sampling: Sampling) -> list[Case]:
    return [
        _drawn(suite, kind, partial(draw_shift, kind, sampling.seed), sampling.site)
        for kind in kinds
    ]


def _drawn(suite: str, name: str, draw: Callable[..., Shift], site: str | None) -> Case:
    @cache
    def shift() -> Shift:
        return draw(site=load_scenario(site) if site else None)

    def witness_cost() -> float | None:
        cost = shift().witness_cost()
        if cost is None:
            raise InputError(_BAD_WITNESS)
        return None if shift().horizon == 'forever' else cost  # that cost is for an hour

    return Case(suite, name, lambda: shift().scenario(), witness_cost=witness_cost)


@cache  # in the process of the run that needs it, so that it adds to no other run's peak
def _site(file: str | None, area: int, stops: int) -> Site:
    return Site(load_scenario(file) if file else hall(area), stops, seed=1)


def _patrol(site: Site, count: int, periods: int = 3, slower: int = 1) -> str:
    period = slower * round(1.4 * site.steps(-1, *range(count), 0))
    return f'G[0,{periods * period}] ({_tour(count, period)})'


def _deliveries(site: Site, count: int, dwell: int) -> str:
    end = site.steps(-1, *range(2 * count)) + 2 * count * (dwell + 20)
    return ' & '.join(
        f'F[0,{end}] (G[0,{dwell}] s{i} & '
        f'F[0,{dwell + site.steps(i, i + 1) * 3 // 2}] G[0,{dwell}] s{i + 1})'
        for i in range(0, 2 * count, 2)
    )


def _tour(count: int, steps: int) -> str:
    return ' & '.join(f'F[0,{steps}] s{i}' for i in range(count))


def _tour_with_windows(site: Site, count: int) -> str:
    """Give every third stop a window of 200 steps around a time that is known to work."""
    times = site.round_trip(count, random.Random(1))
    end = max(times.values()) + 100
    windows = [
        (max(0, times[i] - 100), times[i] + 100) if i % 3 == 2 else (0, end) for i in range(count)
    ]
    return ' & '.join(f'F[{lo},{hi}] s{i}' for i, (lo, hi) in enumerate(windows))


# Each is given the site, and the steps that a tour of its first four stops takes.
_EVERYDAY: dict[str, Callable[[Site, int], str]] = {
    'deliver': lambda site, _: _deliveries(site, 1, dwell=10),
    'deliver_5': lambda site, _: _deliveries(site, 5, dwell=0),
    'dwell': lambda _, span: ' & '.join(f'F[0,{span + 240}] G[0,60] s{i}' for i in range(4)),
    'response': lambda site, span: f'{_tour(2, span)} & G (s0 -> F[0,{site.steps(0, 2) + 20}] s2)',
    'closure': lambda _, span: f'G[40,{span // 2}] !gate & {_tour(3, 2 * span)}',
    'patrol_2': lambda site, _: _patrol(site, 2),
    'patrol_3': lambda site, _: _patrol(site, 3),
    'stops_12': lambda _, span: _tour(12, 3 * span),
    'stops_25_windows': lambda site, _: _tour_with_windows(site, 25),
}
SUITES: dict[str, Callable[[Sampling], list[Case]]] = {
    suite.__name__: suite
    for suite in (
        *(paper, groups, horizon, missions, growth),
        *(shifts, large, endless, preferences, mixtures, wordings),
    )
}
