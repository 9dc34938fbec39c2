"""Recompute the tables of docs/example.md, and look up the names in docs/methods.md."""

import math
import re
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
import yaml

from mtl_planner import load_scenario, plan
from mtl_planner.logic.normal import conjuncts
from mtl_planner.planning.budget import Budget
from mtl_planner.planning.horizon import build_problem
from mtl_planner.planning.micp import kurtz_lin
from mtl_planner.planning.micp.backends.selection import Solver
from mtl_planner.planning.micp.solve import relax
from mtl_planner.planning.micp.strengthened.clause_automaton import ClauseAutomaton
from mtl_planner.planning.micp.strengthened.lifting import lift
from mtl_planner.planning.micp.strengthened.program import Formulation
from mtl_planner.planning.search.astar import AStar

DOCS = Path(__file__).resolve().parents[3] / 'docs'
PAGE = (DOCS / 'example.md').read_text('utf-8')


def assert_table(rows):
    """The page has a table with just these rows."""
    lines = ''.join(f'| {" | ".join(map(str, row))} |\n' for row in rows)
    assert f'---|\n{lines}\n' in PAGE, lines


@pytest.fixture(scope='module')
def scenario():
    return load_scenario(yaml.safe_load(re.search(r'```yaml\n(.*?)```', PAGE, re.DOTALL)[1]))


@pytest.fixture(scope='module')
def problem(scenario):
    return build_problem(scenario)


@pytest.fixture(scope='module')
def formulation(problem):
    return Formulation(problem, tick_price=0, budget=Budget())


def name(network, node):
    return 'w' if network.states[node] > 8 else str(network.states[node])


@pytest.mark.parametrize('method', ['edge_flow', 'search'])
def test_the_result(scenario, method):
    result = plan(scenario, method, 'highs', 300)
    assert (result.status, result.cost) == ('optimal', 13)
    assert f'`{result.stage}`' in PAGE


def test_the_printed_programs(problem):
    assert_table([(problem.system.size, len(problem.system.cost), problem.horizon)])
    assert_table(kurtz_lin.encode(problem, Budget()).program.row_counts.items())
    rows = []
    for method, words in [('standard', ''), ('paper', ''), ('edge_flow', ', its timed flow')]:
        relaxed = relax(problem, method, Budget(), solver='highs')
        rows.append((f'`{method}`{words}', relaxed.binaries, f'{relaxed.value:.2f}'))
    assert_table(rows)


def test_the_network_and_its_route(formulation):
    route, program = formulation.routing(Budget())
    moves = route.moves
    arcs = zip(moves.source, moves.target, moves.steps, moves.cost, strict=True)
    assert_table(sorted((name(moves, a), name(moves, b), n, f'{c:g}') for a, b, n, c in arcs))
    solution = Solver('highs').solve(program, Budget())
    cells = route.path(solution.values).tolist()
    assert_table([(', '.join(map(str, cells)), f'{solution.bound:g}')])


def test_the_lifted_flow(scenario, problem, formulation):
    network, horizon = formulation.network, problem.horizon
    clauses = conjuncts(problem.formula)
    words = dict(zip(clauses, (f'`{x}`' for x in scenario.mission.split(' & ')), strict=True))
    graph, clause, rows = formulation.unrolled(network, horizon, math.inf, Budget()), None, []
    while True:
        lifted, met = words.get(clause, 'nothing'), problem.meets(clauses, graph.shortest_path())
        clause = None if all(met) else clauses[met.index(False)]
        rows.append((lifted, graph.size, f'{graph.least_cost:g}', words.get(clause, 'nothing')))
        if clause is None:
            break
        automaton = ClauseAutomaton(clause, network.sets, horizon, Budget(), exact=True)
        graph = lift(graph, automaton, math.inf, 1000, Budget()).graph
        assert automaton.size == 2
    assert_table(rows)


def test_the_search(scenario, monkeypatch):
    admitted, expanded = [], []
    admit, expand = AStar._admit, AStar._expand

    def noting_admit(astar, label, *rest):
        heuristic = astar.space.heuristic
        to_go = heuristic.bound(
            heuristic.owed(label.symbolic, label.state), np.array([label.state])
        )
        admitted.append((label, label.cost + to_go[0]))
        admit(astar, label, *rest)

    def noting_expand(astar, step):
        expanded.extend((label.state, label.cost) for label in step.labels)
        expand(astar, step)

    monkeypatch.setattr(AStar, '_admit', noting_admit)
    monkeypatch.setattr(AStar, '_expand', noting_expand)
    plan(scenario, 'search', time_limit=300)
    rows = []
    for label, estimate in admitted:
        owed = len(label.symbolic.q.obligations)
        fate = 'expanded' if (label.state, label.cost) in expanded else 'dropped'
        cost, fate = f'{label.cost:g}', fate if owed else 'a plan'
        rows.append((label.state, cost, label.tick, owed, f'{estimate:g}', fate))
    assert_table(rows)


def test_each_equation_points_to_code_that_exists():
    page = (DOCS / 'methods.md').read_text('utf-8')
    names = re.findall(r'^\| \(\d.*\| `([\w.]+)\.(\w+)`', page, re.MULTILINE)
    assert len(names) >= 13
    for module, function in names:
        assert callable(getattr(import_module(f'mtl_planner.{module}'), function))
