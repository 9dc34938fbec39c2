"""Times of day in a mission, such as `@14:30`, and the `start_time` that they count from."""

import json
import time
from dataclasses import replace
from datetime import datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import pytest
import yaml

from mtl_planner import InputError, check, explain, limits, load_scenario, plan
from mtl_planner.cli.main import main
from mtl_planner.diagnostics.english import in_english
from mtl_planner.logic.parser import parse
from mtl_planner.logic.syntax import has_time_of_day
from mtl_planner.scenario import start_of

HOUR = 3600
CORRIDOR = {
    'grid': {'rows': ['.' * 12]},
    'step_seconds': 10,
    'start': [0, 0],
    'regions': {'office': {'cells': [[5, 0]]}, 'dock': {'cells': [[9, 0]]}},
}


@pytest.fixture(autouse=True)
def in_berlin(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv('TZ', 'CET-1CEST,M3.5.0,M10.5.0/3')
        time.tzset()
        yield
    time.tzset()


def corridor(mission, start_time='2026-06-01 08:00', **more):
    return load_scenario({**CORRIDOR, 'mission': mission, 'start_time': start_time, **more})


def seconds(interval, start):
    window = parse(f'G{interval} a', start=start).interval
    return window.lo.steps(1), window.hi and window.hi.steps(1)


@pytest.mark.parametrize(
    ('interval', 'start', 'expected'),
    [
        ('[0,@14:30]', '06-01 14:00', (0, 1800)),
        ('[0:@14:30:15]', '06-01 14:00', (0, 1815)),
        ('<=@8:00', '06-01 09:00', (0, 23 * HOUR)),
        ('[0,@14:00]', '06-01 14:00', (0, 0)),
        ('[0,@24:00]', '06-01 23:00', (0, HOUR)),
        ('[5min, @14:30)', '06-01 14:00', (300, 1799)),
        ('[@14:30,2h]', '06-01 14:00', (1800, 2 * HOUR)),
        ('[@13:00,inf]', '06-01 14:00', (23 * HOUR, None)),
        ('[@14:30:@14:30]', '06-01 14:00', (1800, 1800)),
        ('[@22:00,@06:00]', '06-01 12:00', (10 * HOUR, 18 * HOUR)),
        ('[@22:00,@06:00]', '06-01 23:00', (0, 7 * HOUR)),
        ('(@22:00..@06:00]', '06-02 01:00', (0, 5 * HOUR)),
        # The clocks go from 02:00 to 03:00 on 29 March, and from 03:00 to 02:00 on 25 October.
        ('[@22:00,@06:00]', '03-28 21:00', (HOUR, 8 * HOUR)),
        ('[@22:00,@06:00]', '10-24 21:00', (HOUR, 10 * HOUR)),
        ('[@02:30,@03:10]', '03-29 01:00', (HOUR, HOUR + 600)),
        ('[0,@02:30]', '10-25 02:00', (0, 1800)),
        ('[0,@02:30]', '10-25 02:45', (0, 2700)),
    ],
)
def test_a_window_counts_real_seconds_from_the_start(interval, start, expected):
    local = datetime.fromisoformat(f'2026-{start}')
    assert seconds(interval, local) == expected
    assert seconds(interval, local.astimezone(timezone.utc)) == expected


def test_a_start_in_a_named_zone_is_read_in_that_zone():
    start = datetime(2026, 3, 7, 23, 0, tzinfo=ZoneInfo('America/New_York'))
    assert seconds('[0,@06:00]', start) == (0, 6 * HOUR)


@pytest.mark.parametrize(
    ('mission', 'english'),
    [
        ('F[0,@14:30] dock', 'Reach dock by 14:30.'),
        ('F[@8:00,@14:30:15] dock', 'Reach dock between 08:00 and 14:30:15.'),
        ('F[1s,@14:30) dock', 'Reach dock between 1 s after the start and just before 14:30.'),
        ('F>=@14:30 dock', 'Reach dock at 14:30 or later.'),
        ('G[@22:00,@06:00] !office', 'Stay out of office from 22:00 to 06:00.'),
        ('G[0,@06:00] !office', 'Stay out of office until 06:00.'),
        ('!office U[0,@9:00] dock', 'Reach dock by 09:00, and until then stay out of office.'),
    ],
)
def test_a_time_of_day_is_printed_and_said_as_one(mission, english):
    formula = parse(mission, start=datetime(2026, 6, 1, 23))
    assert parse(str(formula), start=datetime(2026, 6, 2, 7)) == formula
    assert in_english(formula) == [english]
    assert has_time_of_day(parse(f'a | !({mission})', start=datetime(2026, 6, 1)))


def test_other_times_are_not_times_of_day():
    assert not has_time_of_day(parse('F[14:30] "@14:30"'))
    assert parse('F[0,@14:30] a') != parse('F[0,@14:31] a')


@pytest.mark.parametrize(
    ('mission', 'message'),
    [
        ('G (a -> F[0,@14:30] b)', 'column 13: a time of day cannot stand under'),
        ('soon = F[0,@14:30] b; X soon', 'column 12: a time of day cannot stand under'),
        ('F[0,@25:00] a', "column 5: '@25:00' is not a time of day"),
        ('F[0,@2:30pm] a', '24-hour clock'),
        ('F[0,14:30] a', 'write @14:30'),
        ('F a @14:30', 'goes in an interval'),
        ('F[1h,@14:30] a', 'ends before it starts: @14:30 is 1800 s away'),
    ],
)
def test_a_misplaced_or_malformed_time_of_day_is_refused(mission, message):
    with pytest.raises(InputError, match=message):
        parse(mission, start=datetime(2026, 6, 1, 14))


def test_the_plan_and_its_timeline_keep_to_the_clock():
    result = plan(corridor('F[0,@08:10] dock', rules='G[@22:00,@08:05] !office'))
    assert result.times[result.path.index([5, 0])] > 300
    assert result.timeline['deadlines'][0]['due_seconds'] == 600


def test_a_closure_that_begins_after_the_mission_does_not_bar_its_goal():
    assert plan(corridor('F office', rules='G[@22:00,@06:00] !office')).cost == 5


@pytest.mark.parametrize(
    ('mission', 'repaired'),
    [
        ('F[0,@08:01] dock', 'F[0,@08:01:30] dock'),
        ('F[@07:00,@08:01] dock', 'F[@07:00,@08:01:30] dock'),
        ('F[@9:00,@9:05] dock & G>=@9:00 !dock', 'F[@9:00,@9:05] dock & G>=@09:00:10 !dock'),
    ],
)
def test_a_repair_is_a_time_of_day_that_works(mission, repaired):
    scenario = corridor(mission)
    suggestion = explain(scenario, 60).suggestion
    assert suggestion == repaired
    assert plan(scenario.with_mission(suggestion)).status == 'optimal'


@pytest.mark.parametrize(
    ('mission', 'warned'),
    [('F[0,@07:55] dock', True), ('F[0,@20:00] dock', False), ('G[@22:00,@07:55] !dock', False)],
)
def test_a_deadline_that_has_just_passed_is_warned_of(mission, warned):
    assert any('tomorrow' in x for x in check(corridor(mission)).warnings) == warned


def test_a_deadline_a_day_away_is_planned_however_short_the_steps_are():
    result = plan(corridor('F[0,@07:00] dock', step_seconds=0.05))
    assert (result.status, result.cost, result.horizon) == ('optimal', 9, limits.HORIZON_STEPS)
    for mission in ('F[@06:00,@07:00] dock', 'G[0,@07:00] F[0,1min] dock'):
        with pytest.raises(InputError, match='past the limit'):
            plan(corridor(mission, step_seconds=0.05))


def test_the_clock_is_read_once_when_no_start_is_given():
    before = datetime.now()
    scenario = corridor(f'F[0,@{before + timedelta(minutes=5):%H:%M:%S}] dock', None)
    assert before <= start_of(scenario) == start_of(scenario) <= datetime.now()
    assert scenario.formula().interval.hi.start == start_of(scenario)
    assert start_of(replace(scenario, start_time=before)) == before


def test_a_file_needs_no_quotes_and_the_flag_overrides_it(tmp_path, capsys):
    file = tmp_path / 'site.yaml'
    file.write_text(yaml.safe_dump(CORRIDOR) + 'start_time: 14:30\nmission: F[0,@14:40] dock\n')
    for flags, horizon in (([], 60), (['--start-time', '14:35'], 30)):
        assert main(['check', str(file), '--json', *flags]) == 0
        assert json.loads(capsys.readouterr().out)['horizon'] == horizon
    with pytest.raises(InputError, match=r'start_time: .* put the time in quotes'):
        load_scenario(yaml.safe_load(file.read_text()))


@pytest.mark.parametrize('start_time', ['8', 'noon', '2026-13-01 08:00', '0001-01-01 08:00', []])
def test_a_bad_start_time_is_refused_when_it_is_loaded(start_time):
    with pytest.raises(InputError, match=r'^start_time: '):
        corridor('F dock', start_time)
