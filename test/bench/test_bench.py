import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

from mtl_planner import InputError, plan
from mtl_planner.bench import suites
from mtl_planner.bench.charts import draw_charts
from mtl_planner.bench.measure import Cap, Case, Record
from mtl_planner.bench.mixtures import ADDITIONS
from mtl_planner.bench.report import markdown
from mtl_planner.bench.shifts import SHIFTS, draw_shift
from mtl_planner.cli.main import main

BENCHMARKS = Path(__file__).parents[2] / 'benchmarks'
SAMPLING = suites.Sampling(trials=2)


def bench(*args):
    command = [sys.executable, '-m', 'mtl_planner', 'bench', *map(str, args)]
    return subprocess.run(command, capture_output=True, text=True, timeout=300, check=True)


def test_a_folder_gives_progress_a_table_json_and_a_plot(examples, tmp_path):
    folder = tmp_path / 'mine'
    folder.mkdir()
    for file in examples.glob('workshop*'):
        (folder / file.name).write_bytes(file.read_bytes().replace(b'smooth', b'actual'))
    (folder / 'broken.yaml').write_text('grid: [')
    done = bench(folder, '--out', tmp_path / 'out')
    runs = {r['case']: r for r in json.loads((tmp_path / 'out/results.json').read_text())['runs']}
    assert 'workshop_map' not in runs
    assert runs['workshop']['status'] == 'optimal'
    assert runs['workshop']['peak_mb'] > 10
    milestones = 'first_plan_seconds', 'within_5_percent_seconds', 'seconds'
    times = [runs['workshop'][key] for key in milestones]
    assert times == sorted(times)
    assert 'broken.yaml' in runs['broken']['message']
    assert f'[1/{len(runs)}]' in done.stderr
    assert (tmp_path / 'out/results.md').read_text() in done.stdout
    assert (tmp_path / 'out/mine.png').read_bytes().startswith(b'\x89PNG')


def test_a_case_of_the_paper_reports_its_counts_gap_and_flow(tmp_path):
    script = (
        'from mtl_planner.bench import suites; from mtl_planner.cli.main import main;'
        'suites.SUITES["paper"] = lambda s: suites.paper(s)[:1];'
        f'main(["bench", "paper", "--methods", "standard,paper", "--out", {str(tmp_path)!r}])'
    )
    subprocess.run([sys.executable, '-c', script], capture_output=True, timeout=300, check=True)
    standard, paper = json.loads((tmp_path / 'results.json').read_text())['runs']
    assert (standard['binaries'], paper['binaries']) == (25 * 6, 169 * 5)
    assert standard['gap'] > paper['gap'] == pytest.approx(0, abs=1e-6)
    assert (tmp_path / 'relaxed_flow.png').read_bytes().startswith(b'\x89PNG')


def test_capped_runs_and_disagreements_show(tmp_path):
    records = [
        Record('groups', '3.0', 'paper', 3, 'timeout', seconds=12.0, time_limit=10),
        Record('groups', '3.0', 'edge_flow', 3, 'optimal', cost=5.0, seconds=1.0),
        Record('groups', '3.0', 'auto', 3, 'optimal', cost=4.0, seconds=0.01),
    ]
    text = markdown(records, Cap(10), 'highs')
    assert '> 12.0 s (1)' in text
    assert '`auto` is 1,000 times as fast' in text
    assert 'disagree on 3.0' in text
    draw_charts(tmp_path, records, [], Cap(10))
    assert (tmp_path / 'groups.png').read_bytes().startswith(b'\x89PNG')


def test_a_plan_without_a_proof_is_capped_only_if_its_time_ran_out():
    runs = [Record('', '', 'auto', status='feasible', seconds=s, time_limit=10) for s in (1, 9.9)]
    assert [run.capped for run in runs] == [False, True]


def test_the_series_have_the_papers_shapes():
    for case in suites.groups(SAMPLING):
        world = case.load().world
        assert world.free.shape == (5 + case.size,) * 2
        assert len(world.regions['obstacle']) == 2 * case.size
        assert world.regions == case.load().world.regions
    assert {case.load().world.free.shape for case in suites.horizon(SAMPLING)} == {(10, 10)}


@pytest.mark.parametrize('case', suites.missions(SAMPLING)[:7], ids=lambda case: case.name)
def test_the_everyday_missions_are_proven(case):
    assert plan(case.load(), time_limit=120).status == 'optimal'


def test_a_drawn_suite_runs_under_a_cap_in_sweeps(examples, tmp_path):
    site = examples / 'workshop.yaml'
    done = bench('endless', '--site', site, '--sweeps', 5, '--seed', 3, '--out', tmp_path)
    runs = json.loads((tmp_path / 'results.json').read_text())['runs']
    assert [run['case'] for run in runs] == ['patrol_12h', 'patrol_forever']
    assert all(run['time_limit'] >= 5 * run['sweep_seconds'] > 0 for run in runs)
    assert 'Cap: 5 sweeps' in done.stdout


def test_sixteen_trials_mix_every_kind_with_every_addition():
    names = {case.name for case in suites.mixtures(suites.Sampling(trials=16, seed=4))}
    assert names == {f'{kind}+{addition}.4' for kind in SHIFTS for addition in ADDITIONS}


def test_the_summary_counts_plans_and_holds_them_to_their_witnesses():
    def run(case, status, **figures):
        timed = {'seconds': 1.25, 'time_limit': 1.0, 'sweep_seconds': 0.005, 'witness_cost': 10.0}
        return Record('mixtures', case, 'auto', status=status, **timed, **figures)

    records = [
        run('a', 'optimal', cost=9.0, bound=9.0, within_5_percent_seconds=1.0),
        run('b', 'feasible', cost=12.0, bound=3.0, first_plan_seconds=0.5),
        run('c', 'timeout'),
        run('d', 'infeasible'),
    ]
    text = markdown(records, Cap(200, 'sweeps'), 'highs')
    assert 'a plan for 2 of 4 (50%): 1 within 5 %' in text
    assert '1 of 4 cost no more than the witness' in text
    assert 'a plan: median 100, worst 100' in text
    assert '250 ms after its cap' in text
    assert re.findall(r'A plan for (\w) costs 10, under a bound', text) == ['d']


def test_a_folder_gives_its_witnesses_costs():
    cases = {case.name: case for case in suites.from_files(BENCHMARKS / 'shifts')}
    assert {case.suite for case in cases.values()}.isdisjoint(suites.SUITES)
    assert set(cases) == set(SHIFTS)
    assert (cases['tour_20'].witness_cost(), cases['patrol_5'].witness_cost()) == (249.91, None)


def test_a_file_of_lines_gives_scenarios_and_their_costs(tmp_path):
    case = suites.from_files(BENCHMARKS / 'structured.jsonl')[0]
    assert plan(case.load(), time_limit=120).cost == case.witness_cost() == 10
    file = tmp_path / 'bad.jsonl'
    for text, cause in (
        ('\n{"scenario": {}', 'line 2: is not valid JSON'),
        ('[]', "line 1: expected an object with a 'scenario'"),
        ('{"scenario": {}, "cost": -1}', 'line 1: cost'),
        ('\n', 'holds no scenario'),
    ):
        file.write_text(text)
        with pytest.raises(InputError, match=cause):
            suites.from_files(file)


def test_timing_and_cost_replace_a_maps_own():
    case = Case('mine', 'tour', draw_shift('tour_20', seed=1, small=True).scenario)
    world = suites.varied(case, 'actual', 'time').load().world
    assert (world.cost, world.ticks_per_step, case.load().world.ticks_per_step) == ('time', 7, 1)


def test_an_unknown_suite_is_bad_input(capsys):
    assert main(['bench', 'grwoth']) == 2
    assert "Did you mean 'growth'" in capsys.readouterr().err
