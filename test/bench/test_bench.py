import json
import subprocess
import sys

import pytest

from mtl_planner import plan
from mtl_planner.bench import suites
from mtl_planner.bench.charts import draw_charts
from mtl_planner.bench.measure import Cap, Record
from mtl_planner.bench.report import markdown
from mtl_planner.cli.main import main

SAMPLING = suites.Sampling(trials=2)


def bench(*args):
    command = [sys.executable, '-m', 'mtl_planner', 'bench', *map(str, args)]
    return subprocess.run(command, capture_output=True, text=True, timeout=300, check=True)


def test_a_folder_gives_progress_a_table_json_and_a_plot(examples, tmp_path):
    folder = tmp_path / 'mine'
    folder.mkdir()
    for file in examples.glob('workshop*'):
        (folder / file.name).write_bytes(file.read_bytes())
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


def test_an_unknown_suite_is_bad_input(capsys):
    assert main(['bench', 'grwoth']) == 2
    assert "Did you mean 'growth'" in capsys.readouterr().err
