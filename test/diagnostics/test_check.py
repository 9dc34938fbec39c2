import random

import pytest
from oracle import random_mission
from samples import UNKNOWN, corridor, on_map, two_rooms, write_map

from mtl_planner import InputError, check, load_scenario
from mtl_planner.diagnostics.english import in_english
from mtl_planner.logic.parser import parse


@pytest.mark.parametrize(
    ('mission', 'english'),
    [
        ('F[0,90s] a & G !b', 'Reach a within 90 s. Stay out of b for the whole mission.'),
        ('F[0,1] (a & F[0,2min] b)', 'Within 1 step, be in a and reach b within 2 min of that.'),
        ('F G[0,5s] a', 'At some time, stay in a for the next 5 s.'),
        ('F[5,9] (a | b)', 'Be in a or in b between 5 steps and 9 steps after the start.'),
        ('!a U b', 'Reach b at some time, and until then stay out of a.'),
        ('G[0,1h] F[0,60s] a', 'Visit a at least every 60 s, for the first 1 h.'),
        (
            'G (a -> F[0,9] b)',
            'For the whole mission: whenever the robot is in a, reach b within 9 steps of that.',
        ),
        ('!F[3,3] a', 'Do not reach a exactly 3 steps after the start.'),
    ],
)
def test_the_mission_is_said_back(mission, english):
    assert ' '.join(check(corridor(mission)).english) == english


def test_any_mission_can_be_said_with_all_its_regions():
    rng = random.Random(0)
    for _ in range(300):
        mission = random_mission(rng, 4, 9, ['q1', 'q2'])
        english = ' '.join(in_english(parse(mission)))
        assert [english.count(q) for q in ('q1', 'q2')] == [mission.count(q) for q in ('q1', 'q2')]


@pytest.mark.parametrize(
    ('mission', 'warning'),
    [
        ('G !a', 'met by standing still'),
        ('G (a -> F[0,9] b)', 'add `F a`'),
        ('G F a', '`G F a` has no period'),
        ('G[0,50] (F a & F[0,9] b)', 'has no period'),
        ('G F[0,9] a', 'The patrol ends with the mission, after 9 steps'),
        ('!a U b & F c', 'is read as `(!a U b) & F c`'),
        ('F c & G (a & b -> c)', 'is read as `(a & b) -> c`'),
        ('!a U !c U b', 'is read as `!a U (!c U b)`'),
        ('F a U b', 'is read as `(F a) U b`'),
        ('F c # deliver & G !a', '`& G !a` is inside a comment'),
    ],
)
def test_likely_slips(mission, warning):
    (found,) = check(corridor(mission)).warnings
    assert warning in found


@pytest.mark.parametrize(
    'mission',
    ['F c & G !a', '(!a U b) & F c', 'G[0,30] F[0,9] a', 'F a | F b & F c', 'F c # far\n# & G !a'],
)
def test_sound_missions_get_no_warning(mission):
    assert check(corridor(mission)).warnings == []


def test_checking_does_not_solve():
    assert check(corridor('F[0,2] c')).horizon == 2


@pytest.mark.parametrize(('threshold', 'warns'), [(0.25, True), (0.196, False)])
def test_unknown_grey_read_as_free(tmp_path, threshold, warns):
    path = write_map(tmp_path, two_rooms(wall=UNKNOWN), free_thresh=threshold)
    scenario = {'map': path, 'start': [1, 1], 'regions': {'a': {'circle': [1, 2, 0.4]}}}
    warnings = check(load_scenario({**scenario, 'mission': 'F a'})).warnings
    assert ['80 pixels of grey 205' in warning for warning in warnings] == [True] * warns


def test_regions_that_do_nothing(tmp_path):
    regions = {
        'dot': {'circle': [3, 2, 0.01]},
        'wet': {'box': [30, 10, 40, 20]},
        'keep_out': {'box': [1, 1, 2, 2]},
    }
    scenario = on_map(tmp_path, two_rooms(), 'F dot & G !wet', regions=regions)
    dot, wet, keep_out = check(scenario).warnings
    assert 'never be in dot' in dot
    assert 'wet changes nothing' in wet
    assert 'add `& G !keep_out`' in keep_out


def test_a_start_in_a_wall_is_not_valid(tmp_path):
    with pytest.raises(InputError, match='in a wall'):
        check(on_map(tmp_path, two_rooms(), start=[2, 0.5]))
