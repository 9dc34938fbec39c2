"""The missions of `generated`, for a robot with a battery and loads, against brute force.

The brute force tries every action at every tick with every charge, by the rules of the manual.
"""

import itertools
import math
import random
from contextlib import suppress
from typing import NamedTuple

import generated
import reference

from mtl_planner import load_scenario, plan
from mtl_planner.planning.budget import Budget, OutOfTime
from mtl_planner.planning.horizon import build_problem
from mtl_planner.planning.incumbent import Incumbent
from mtl_planner.planning.preferences import weigh_preferences
from mtl_planner.planning.search.solve import ExactSearch

ROUNDING = 1e-9


class Robot(NamedTuple):
    """Charge is in units of length here, and a robot with no battery has plenty."""

    lengths: dict  # {(place, next place): length}
    chargers: set
    start: float
    reserve: float
    full: float
    gain: float  # a tick
    loads: dict
    capacity: float

    @classmethod
    def of(cls, scenario, edges, ticks_per_step=1):
        lengths = {}
        for source, target, length in scenario.get('graph', {}).get('edges', []):
            lengths[source, target] = min(length, lengths.get((source, target), math.inf))
        if 'grid' in scenario:
            lengths = {(a, b): math.dist(a, b) for a in edges for b in edges[a]}
        regions = [x for x in scenario['regions'].values() if x.get('charger')]
        places = {place for x in regions for place in x.get('cells') or x['states']}
        battery = scenario['robot'].get('battery')
        full = battery['range'] if battery else 1e6
        tasks = {k: x for k, x in scenario.get('signals', {}).items() if isinstance(x, dict)}
        return cls(
            lengths,
            {place for place in places if battery and place in edges[place]},
            start=full * battery['level'] if battery else full,
            reserve=full * battery['reserve'] if battery else 0,
            full=full,
            gain=full / float(battery['charge_time'][:-1]) / ticks_per_step if battery else 0,
            loads={name: task.get('load', 0) for name, task in tasks.items()},
            capacity=scenario['robot'].get('capacity', math.inf),
        )

    def after(self, charge, here, there, ticks):
        """Return the charge after a move or a stay, or None if the reserve forbids it."""
        if here == there:
            return min(self.full, charge + ticks * self.gain * (here in self.chargers))
        length = self.lengths[here, there] if self.gain else 0
        return None if length and charge - length < self.reserve - ROUNDING else charge - length

    def may_end(self, charge, place):
        reached, open_ends = {}, [(place, charge)]
        while open_ends:
            here, left = open_ends.pop()
            if left is not None and left > reached.get(here, -1):
                reached[here] = left
                onward = (b for a, b in self.lengths if a == here != b)
                open_ends += [(there, self.after(left, here, there, 1)) for there in onward]
        return not self.chargers or bool(self.chargers & set(reached))


def draw(seed):
    drawn, rng = generated.draw(seed), random.Random(f'levels {seed}')
    scenario, robot = drawn.scenario, {}
    tasks = [x for x in scenario['signals'].values() if isinstance(x, dict)]
    if tasks and rng.random() < 0.6:
        robot['capacity'] = rng.choice([1, 1, 2, 2, 3, None])
        for task, loads in zip(tasks, [[1, 1, 1, 2], [-1, -1, 1], [-1, 1, -2]], strict=False):
            task['load'] = rng.choice(loads)
        robot = {key: value for key, value in robot.items() if value}
    if not robot or rng.random() < 0.6:
        robot['battery'] = {
            'range': rng.choice([2, 2.5, 3, 3, 4, 5, 7]),
            'charge_time': rng.choice(['1s', '2s', '3s', '4.5s', '7s']),
            'level': rng.choice([1, 1, 0.75, 0.5, 0.5, 0.3, 0.1]),
            'reserve': rng.choice([0, 0, 0, 0.2]),
        }
        for name in rng.sample('abcd', rng.choice([0, 1, 1, 2, 2, 3])):
            scenario['regions'][name]['charger'] = True
    scenario['robot'] = robot
    if rng.random() < 0.5:  # more to drive, so that the battery has more of a say
        goals = [generated.eventually(('is', name)) for name in rng.sample('abc', 2)]
        goals += [generated.eventually(('is', name)) for name in 'pqr'[: len(tasks)]]
        kept = [x for x in drawn.clauses[:1] if x[0] == 'U' and rng.random() < 0.4]
        drawn = drawn._replace(standing=[], clauses=[*goals, *kept])
        scenario['horizon'] += 2 if 'timing' in scenario else 8
        if 'battery' in robot and rng.random() < 0.7:
            regions = (x for x in scenario['regions'].values() if x.get('charger'))
            places = [place for x in regions for place in x.get('cells') or x['states']]
            scenario['start'] = rng.choice(places or [scenario['start']])
    return drawn


def cheapest(case, robot):
    best = math.inf
    for kept in itertools.product([False, True], repeat=len(case.preferences)):
        formula, paid = case.formula, 0
        for keep, (weight, wish) in zip(kept, case.preferences, strict=True):
            formula, paid = (('&', formula, wish), paid) if keep else (formula, paid + weight)
        best = min(best, paid + _cheapest(case, robot, formula, best - paid))
    return None if best == math.inf else best


def _cheapest(case, robot, formula, best):
    none, layers = frozenset(), [{} for _ in range(case.horizon + 1)]
    first = reference.letter(case, case.start, case.start, none)
    owed = reference._after(frozenset([frozenset([formula])]), first)
    layers[0][case.start, none, owed, 0, robot.start] = 0
    for now, layer in enumerate(layers):
        for (place, tasks, owed, load, charge), cost in layer.items():
            if (spent := cost if case.tick is None else now * case.tick) >= best:
                continue
            parked = reference.letter(case, place, place, tasks)
            may_stop = now == case.horizon or case.edges[place].get(place) == (0, 1)
            met = any(all(reference.satisfies(x, [parked]) for x in way) for way in owed)
            if may_stop and met and robot.may_end(charge, place):
                best = spent
            for there, later, price, word in reference._actions(case, place, tasks):
                rest, left = owed, robot.after(charge, place, there, len(word))
                aboard = load + sum(
                    x for k, x in robot.loads.items() if f'done({k})' in word[-1][0]
                )
                if left is None or not 0 <= aboard <= robot.capacity:
                    continue
                for each in word:
                    rest = reference._after(rest, each)
                if rest and now + len(word) <= case.horizon:
                    reached, key = layers[now + len(word)], (there, later, rest, aboard)
                    key += (round(left, 11),)
                    reached[key] = min(cost + price, reached.get(key, math.inf))
    return best


def assert_levels_kept(robot, result, ticks_per_step=1, laps=0):
    """Act a result's plan out, and so many more laps of an endless one."""
    places = [tuple(x) if isinstance(x, list) else x for x in result.path]
    times, loads = list(result.times), [robot.loads[x['task']] for x in result.tasks]
    if laps:
        lap, began = slice(result.loop_start, len(places)), result.times[result.loop_start]
        times += [t + (n + 1) * result.lap_seconds for n in range(laps) for t in times[lap]]
        places += places[lap] * laps
        loads += [robot.loads[x['task']] for x in result.tasks if x['start'] >= began] * laps
    charges = [robot.start]
    for (here, left), (there, reached) in itertools.pairwise(zip(places, times, strict=True)):
        ticks = round((reached - left) * ticks_per_step)
        charges.append(robot.after(charges[-1], here, there, ticks))
        assert charges[-1] is not None, 'it falls below the reserve'
    assert robot.may_end(charges[-1], places[-1])
    assert all(0 <= aboard <= robot.capacity for aboard in itertools.accumulate(loads))
    assert len(result.charge) == (len(result.path) if robot.gain else 0)
    for said, true in zip(result.charge, charges, strict=False):
        assert math.isclose(said, true / robot.full, abs_tol=1e-6)


def searched(problem, cutoff=math.inf):
    """Return what A* alone makes of a problem, as routing would often find its plan for it."""
    incumbent = Incumbent(problem, Budget(), cutoff=cutoff)
    with suppress(OutOfTime):
        weigh_preferences(
            incumbent, Budget.of(60), lambda own, share: ExactSearch(own, 10**9).run(share)
        )
    return incumbent


def check(seed, method='auto'):
    """Plan one drawn mission, and hold every claim against the brute force. Return the status."""
    drawn = draw(seed)
    scenario, case = drawn.with_mission(), generated.as_case(drawn)
    ticks = generated.TICKS if 'timing' in scenario else 1
    robot, problem = Robot.of(scenario, case.edges, ticks), build_problem(load_scenario(scenario))
    asked_for = {task.name for task in problem.tasks.tasks} if problem.tasks else set()
    allowed = {k: x for k, x in case.tasks.items() if k in asked_for or not robot.loads[k]}
    best = cheapest(case._replace(tasks=allowed), robot)
    unlimited = reference.cheapest(case)
    reference.forget()
    result = plan(load_scenario(scenario), method, time_limit=60)
    status = 'waiting' if result.waiting_for else result.status.value
    found = f'{status} at {result.cost}, bound {result.bound}, against {best}: {scenario}'
    assert status in ('optimal', 'infeasible', 'waiting'), found
    if status == 'optimal':
        assert_levels_kept(robot, result, ticks)
        assert generated.cost_of(case, result, ticks) <= result.cost + 1e-6, found
        assert ticks > 1 or (best is not None and result.cost >= best - 1e-6), found
    if best is not None:
        assert status == 'optimal' and result.cost <= best + 1e-6, found
        for cutoff in (math.inf, best + 0.01):
            alone = searched(problem, cutoff)
            assert alone.settled and alone.cost <= best + 1e-6, found
    return status if best == unlimited else f'{status}, by the levels'
