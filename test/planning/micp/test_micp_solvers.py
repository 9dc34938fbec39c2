"""The real solvers: licences, parameters, silence, time limits and size limits."""

import json
import logging
import math
import os
import random
import subprocess
import sys
import time

import numpy as np
import pytest

from mtl_planner.errors import InputError
from mtl_planner.planning.budget import Budget, OutOfTime
from mtl_planner.planning.horizon import build_problem
from mtl_planner.planning.incumbent import Incumbent
from mtl_planner.planning.micp import kurtz_lin
from mtl_planner.planning.micp.backends import highs, selection
from mtl_planner.planning.micp.backends.isolation import run_isolated
from mtl_planner.planning.micp.backends.request import (
    Request,
    Solution,
    SolverError,
    StoppingCriteria,
)
from mtl_planner.planning.micp.solve import count_variables, relax, run
from mtl_planner.planning.planner import Options, solve
from mtl_planner.scenario import load_scenario

METHODS = ['edge_flow', 'paper', 'standard', 'sat']


def corner(size, steps):
    """Reach the far corner of a grid, at a cost of size - 1."""
    world = {'grid': {'width': size, 'height': size}, 'start': [0, 0]}
    regions = {'goal': {'cells': [[size - 1, size - 1]]}}
    return {**world, 'regions': regions, 'mission': f'F[0,{steps}] goal'}


def cover(size, count, steps):
    """Visit one cell of each of many groups: no method proves this quickly."""
    rng, cells = random.Random(0), [[x, y] for x in range(size) for y in range(size)]
    regions = {f'g{i}': {'cells': rng.sample(cells, 4)} for i in range(count)}
    mission = ' & '.join(f'F[0,{steps}] {name}' for name in regions)
    return {**corner(size, steps), 'regions': regions, 'mission': mission}


def posed(scenario):
    return build_problem(load_scenario(scenario))


def solve_micp(problem, method, budget, **options):
    return solve(problem, Options(method, **options), budget)


@pytest.fixture
def gurobipy():
    return pytest.importorskip('gurobipy')


@pytest.fixture
def past_the_licence(gurobipy):
    problem = posed(corner(8, 7))
    assert count_variables(problem, 'paper')[1] > 2000
    if solve_micp(problem, 'paper', Budget(), solver='gurobi').status == 'optimal':
        pytest.skip('this Gurobi licence has no size limit')
    return problem


def test_auto_takes_gurobi_where_the_licence_allows(gurobipy):
    outcome = solve_micp(posed(corner(3, 4)), 'paper', Budget())
    assert (outcome.status, outcome.solver, outcome.bound) == ('optimal', 'gurobi', 2)


def test_auto_falls_back_and_says_so_once(past_the_licence, caplog):
    selection._say_once.cache_clear()
    with caplog.at_level(logging.WARNING):
        for _ in range(2):
            outcome = solve_micp(past_the_licence, 'paper', Budget())
            assert (outcome.status, outcome.solver, outcome.bound) == ('optimal', 'highs', 7)
    (message,) = caplog.messages
    assert 'HiGHS' in message and 'license' in message


def test_gurobi_by_name_reports_its_refusal(past_the_licence):
    outcome = solve_micp(past_the_licence, 'paper', Budget(), solver='gurobi')
    assert outcome.status == 'error'
    assert 'Gurobi refused' in outcome.message and 'license' in outcome.message


def run_python(code):
    done = subprocess.run(
        [sys.executable, '-c', code], capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_missing_solvers_are_named():
    printed = run_python(f"""
import json, sys
sys.modules.update(gurobipy=None, z3=None)  # as if not installed
from mtl_planner import load_scenario, plan
ways = [('paper', 'auto'), ('paper', 'gurobi'), ('sat', 'auto')]
print(json.dumps([plan(load_scenario({corner(3, 4)}), *way, 300).to_dict() for way in ways]))
""")
    auto, gurobi, sat = json.loads(printed)
    assert (auto['status'], auto['solver']) == ('optimal', 'highs')
    assert gurobi['status'] == 'error' and 'pip install gurobipy' in gurobi['message']
    assert sat['status'] == 'error' and 'pip install z3-solver' in sat['message']


def test_without_highspy_scipys_copy_answers_or_a_message_says_what_to_install():
    printed = run_python(f"""
import json, logging, sys
import scipy.optimize
sys.modules.update(gurobipy=None, highspy=None)  # as if not installed
logging.basicConfig(stream=sys.stdout, format='%(message)s')
from mtl_planner import load_scenario, plan
def results(*methods):
    scenarios = {[cover(5, 4, 8), corner(4, 2)]}
    return [plan(load_scenario(s), m, 'auto', 300).to_dict() for m in methods for s in scenarios]
found = results('edge_flow', 'paper') if hasattr(scipy.optimize, 'milp') else []
vars(scipy.optimize).pop('milp', None)  # as in SciPy 1.8
print(json.dumps([found, results('auto', 'edge_flow')]))
""")
    *logged, answers = printed.splitlines()
    with_scipy, (auto, refused, edge_flow, _) = json.loads(answers)
    assert (auto['status'], refused['status']) == ('optimal', 'infeasible')
    assert edge_flow['status'] == 'error' and 'pip install highspy' in edge_flow['message']
    if with_scipy:
        verdicts = [(result['status'], result['cost']) for result in with_scipy]
        assert verdicts == [('optimal', auto['cost']), ('infeasible', None)] * 2
        assert len(logged) == 1 and 'pip install highspy' in logged[0]


def test_solvers_load_late_and_print_nothing(gurobipy):
    printed = run_python(f"""
import sys
from mtl_planner import load_scenario, plan
assert not {{'highspy', 'gurobipy', 'z3'}} & set(sys.modules)
for scenario in {[corner(3, 4), corner(8, 7)]}:
    for settings in ({{}}, {{'OutputFlag': 1}}):
        assert plan(load_scenario(scenario), 'paper', 'auto', 300, gurobi_params=settings).path
""")
    assert printed == ''


def with_parameters(problem, **parameters):
    return solve_micp(problem, 'paper', Budget(), solver='gurobi', gurobi_params=parameters)


def test_gurobi_parameters_reach_the_solver(gurobipy, tmp_path):
    log = tmp_path / 'gurobi.log'
    settings = {'OutputFlag': 1, 'LogFile': str(log), 'seed': '41'}
    # Gurobi takes ServerTimeout only before its environment starts.
    assert with_parameters(posed(corner(3, 4)), ServerTimeout=7, **settings).status == 'optimal'
    assert 'Seed' in log.read_text() and 'ServerTimeout' in log.read_text()


@pytest.mark.parametrize(
    'loose', [{'MIPGap': 0.99}, {'SolutionLimit': 1}, {'Cutoff': 0.5}, {'TimeLimit': 0}]
)
def test_loose_gurobi_parameters_give_no_false_proof(gurobipy, loose):
    problem = posed(cover(5, 6, 8))
    best = solve_micp(problem, 'edge_flow', Budget(), solver='highs').bound
    outcome = with_parameters(problem, Presolve=0, **loose)
    assert outcome.status in ('optimal', 'feasible', 'timeout')
    assert outcome.bound <= best
    assert outcome.status != 'optimal' or problem.cost(outcome.states) == best


@pytest.mark.parametrize(
    ('parameters', 'words'), [({'Thread': 1}, "Did you mean 'Threads'"), ({'Seed': 'x'}, 'Seed')]
)
def test_bad_gurobi_parameters_are_named(gurobipy, parameters, words):
    with pytest.raises(InputError, match=words):
        with_parameters(posed(corner(3, 4)), **parameters)


@pytest.mark.parametrize('method', METHODS)
def test_with_no_time_there_is_only_the_incumbent(method):
    problem, path = posed(corner(3, 4)), np.array([0, 1, 2, 5, 8])
    assert solve_micp(problem, method, Budget.of(0)).status == 'timeout'
    incumbent = Incumbent(problem, Budget())
    incumbent.offer(path, 'the test')
    with pytest.raises(OutOfTime):
        run(method, incumbent, Budget.of(0))
    outcome = incumbent.outcome()
    assert (outcome.status, outcome.bound, list(outcome.states)) == ('feasible', 0, list(path))
    assert relax(problem, method, Budget.of(0)).value is None


@pytest.mark.parametrize('method', METHODS)
def test_a_hard_mission_claims_no_proof_at_the_limit(method):
    if method == 'sat':
        pytest.importorskip('z3')
    problem = posed(cover(14, 40, 120))
    outcome = solve_micp(problem, method, Budget.of(1.5), solver='highs')
    assert outcome.status == ('timeout' if outcome.states is None else 'feasible')
    assert math.isfinite(outcome.bound)
    assert outcome.states is None or outcome.bound < problem.cost(outcome.states)


def test_progress_ends_at_the_optimum():
    heard = []
    solve_micp(posed(corner(4, 5)), 'edge_flow', Budget(listener=heard.append), solver='highs')
    assert heard[-1] == ('edge_flow', 3, 3)


@pytest.mark.parametrize('method', ['paper', 'standard', 'sat'])
def test_a_model_past_the_limit_is_refused_before_it_is_built(method):
    outcome = solve_micp(posed(corner(300, 100_000)), method, Budget())
    assert outcome.status == 'error' and 'variables in the model' in outcome.message


def test_edge_flow_refuses_a_mission_that_needs_too_many_steps(monkeypatch):
    monkeypatch.setattr('mtl_planner.limits.MODEL_STEPS', 500)
    problem = posed({**corner(3, 4), 'mission': 'G[0,900] !goal & F goal'})
    outcome = solve_micp(problem, 'edge_flow', Budget())
    assert outcome.status == 'error' and 'steps in the model' in outcome.message


def small_request(budget):
    program = kurtz_lin.encode(posed(corner(4, 5)), Budget()).program
    return Request(program, budget, StoppingCriteria(), {})


def test_an_isolated_solver_gives_the_same_answer():
    assert run_isolated(highs.run, small_request(Budget()), print).bound == pytest.approx(3)


def overrun(request, improved):
    improved(Solution(np.array([os.getpid()]), 1.0))
    time.sleep(1000)


def crash(request, improved):
    os._exit(1)


class UntilHeard(Budget):
    """Runs out when the first solution arrives, however slow the machine is."""

    left = 300


def test_a_solver_that_overruns_is_killed_and_its_last_solution_kept():
    budget = UntilHeard()
    last = run_isolated(
        overrun, small_request(budget), lambda _: object.__setattr__(budget, 'left', 0)
    )
    assert last.bound == 1
    with pytest.raises(ProcessLookupError):
        os.kill(last.values[0], 0)


def test_a_solver_that_dies_is_an_error():
    with pytest.raises(SolverError, match='died'):
        run_isolated(crash, small_request(Budget()), print)
