import pytest

from mtl_planner import InputError
from mtl_planner.console.mission_text import reading, with_clauses, with_name, without_clause

REGIONS = ['a', 'b', 'c', 'loading bay']


@pytest.mark.parametrize(
    ('text', 'result'),
    [
        ('', 'F c'),
        ('F a  # first\n', 'F a  # first\n& F c'),
        ('F a | F b', '(F a | F b)\n& F c'),
        ('F a -> F b # why', '(F a -> F b) & F c'),
        ('go = F a\ngo;', 'go = F a\ngo;\nF c'),
    ],
)
def test_an_added_clause_leaves_the_others_their_meaning(text, result):
    assert with_clauses(text, ['F c']) == result


@pytest.mark.parametrize(
    ('text', 'index', 'result'),
    [
        ('F a', 0, ''),
        ('F[0,1min]  a\n& G !b # wet\n& F c', 0, 'G !b # wet\n& F c'),
        ('F[0,1min]  a\n& G !b\n& F c', 1, 'F[0,1min]  a\n& F c'),
        ('(!a U b) & F  c', 0, 'F  c'),
        ('F  c & (a | b)', 1, 'F  c'),
        ('F a and F b and F c', 1, 'F a & F c'),
    ],
)
def test_a_clause_is_removed(text, index, result):
    assert without_clause(text, index) == result


def test_a_clause_that_is_not_there():
    with pytest.raises(InputError, match='no clause 3'):
        without_clause('F a & F b', 2)


def test_a_rename_touches_only_that_region():
    assert (
        with_name('F a & G !ab & F "a" # a', 'a', 'bay 2') == 'F "bay 2" & G !ab & F "bay 2" # a'
    )


def test_a_reading_gives_each_region_its_part():
    read = reading('F a & G !b', REGIONS, {}, jobs=['F "loading bay"'])
    assert [clause['text'] for clause in read['clauses']] == ['F a', 'G !b']
    assert (read['goals'], read['keep_outs']) == (['a', 'loading bay'], ['b'])


@pytest.mark.parametrize(
    ('text', 'marked', 'cause'),
    [
        ('F a & F bb', 'bb', "Did you mean 'b'"),
        ('F[9,1] a', '[9,1]', 'ends before'),
        ('F (a', '', "')'"),
    ],
)
def test_an_error_is_marked_where_it_is(text, marked, cause):
    error = reading(text, REGIONS, {})['error']
    assert text[error['start'] : error['end']] == marked and cause in error['message']
