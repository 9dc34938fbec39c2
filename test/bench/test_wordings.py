"""The mixtures in two wordings can be met, and the wordings of a clause say the same."""

import random

import numpy as np
import pytest

from mtl_planner.bench import suites
from mtl_planner.bench.measure import Cap, Record
from mtl_planner.bench.report import markdown
from mtl_planner.bench.wordings import WORDINGS, Pair, draw_pair
from mtl_planner.bench.wordings.clauses import HORIZON, KINDS
from mtl_planner.bench.wordings.draft import Draft
from mtl_planner.bench.wordings.floors import FLOORS
from mtl_planner.logic.normal import conjuncts
from mtl_planner.planning.horizon import build_problem


def test_the_witness_meets_both_wordings_which_mostly_differ_in_normal_form():
    alike = 0
    for pair in map(draw_pair, range(12)):
        plain, reworded = map(pair.witness_cost, WORDINGS)
        assert plain == reworded > 0, pair.kinds
        plain, reworded = (build_problem(pair.scenario(wording)) for wording in WORDINGS)
        assert plain.horizon == reworded.horizon
        alike += set(conjuncts(plain.formula)) == set(conjuncts(reworded.formula))
    assert alike <= 2


def test_a_number_and_a_seed_fix_the_case():
    assert draw_pair(3).missions == draw_pair(3).missions != draw_pair(3, seed=2).missions
    cases = suites.wordings(suites.Sampling())
    assert (len(cases), cases[7].name) == (1000, '3 reworded')
    assert cases[7].load().mission == draw_pair(3).missions['reworded']


def disturbed(path, rng):
    """Stand still for a while, or stop for good, or skip to a later visit of the same state."""
    at = rng.randrange(len(path))
    later = rng.choice(np.flatnonzero(path == path[at]))
    stands = np.insert(path, at, [path[at]] * rng.randrange(len(path)))
    return rng.choice([stands, path[: at + 1], np.concatenate([path[:at], path[later:]])])


@pytest.mark.parametrize('kind', KINDS)
def test_the_wordings_of_a_clause_accept_the_same_paths(kind, floor='grid', seed=1, paths=8):
    rng = random.Random(seed)
    draft = Draft(FLOORS[floor](rng, 'distance'), rng, endless=False)
    write = KINDS[kind](draft)
    draft.drive()
    horizon = 4 * draft.walk.now + 10 * draft.floor.span
    missions = {each: each.replace(HORIZON, str(horizon)) for each in write()}
    draft.go_on_until(horizon)
    witness = np.array(draft.walk.states[: horizon + 1])
    starts = {name: draft.arrival(task.at) for name, task in draft.tasks.items()}
    pair = Pair((), draft.floor, missions, horizon, draft.tasks, witness, None, starts)
    problems = [build_problem(pair._scenario(wording)) for wording in missions]
    witness = pair._with_work(problems[0])
    assert kind == 'circuit' or problems[0].accepts(witness)  # a circuit is for endless plans
    for path in [witness, *(disturbed(witness, rng)[: horizon + 1] for _ in range(paths))]:
        assert len({(each.accepts(path), each.cost(path)) for each in problems}) == 1


def test_the_report_counts_missions_with_both_plans_and_with_like_costs():
    costs = [(10, 10.4), (10, 10.6), (None, 7), (0, 0), (3,)]
    records = [
        Record('wordings', f'{number} {wording}', 'auto', cost=cost)
        for number, pair in enumerate(costs)
        for wording, cost in zip(WORDINGS, pair, strict=False)
    ]
    text = markdown(records, Cap(1), 'highs')
    assert 'both wordings for 3 of 4 missions (75.0%)' in text
    assert 'within 5 % for 2 of 4 (50.0%). A plan is missing: 2. Further apart: 1.' in text
