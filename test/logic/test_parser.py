import random

import pytest
from oracle import random_mission

from mtl_planner.errors import ParseError
from mtl_planner.logic.parser import parse
from mtl_planner.logic.syntax import Name, clauses

SPELLINGS = {
    '!a': ['~a', 'not a', '¬a', '！a'],
    'a & b': ['a && b', 'a and b', 'a ∧ b', 'a&b', 'a ＆ b'],
    'a | b': ['a || b', 'a or b', 'a ∨ b'],
    'a -> b': ['a => b', 'a implies b', 'a → b', 'a->b', 'a –> b'],
    'a <-> b': ['a <=> b', 'a iff b', 'a ↔ b'],
    'F[1,2] a': ['eventually[1,2] a', '<>[1,2] a', '◇[1,2]a', 'F[1:2] a', 'F [ 1 .. 2 ] a'],
    'G[1,2] a': ['always[1,2] a', '[][1,2] a', '□[1,2] a', 'G［1，2］（a）'],
    'G a': ['[] a', 'G[0,inf] a', 'G[0,inf) a', 'G[0,∞] a'],
    'a U[0,3s] b': ['a until[0,3s] b', 'a U[0, 3 s] b', 'a U[0..3s] b'],
    'a R b': ['a release b'],
    'X a': ['next a', 'X(a)'],
    'true & false': ['TRUE & False', 'tRuE & FALSE'],
    'F a & G !b': [
        '\ufeffF a & G !b',
        'F\xa0a\t&\u202fG !b\r\n',
        'F a  # fetch\r\n& G !b # and keep dry',
        '“F a & G !b”',
        '"F a & G !b"',
    ],
    'F "loading bay"': ["F 'loading bay'", 'F “loading\xa0bay”', 'F ‘loading bay’'],
    'F café': ['F cafe\u0301'],
    'F bay-2': ['F bay\u20112'],
}


@pytest.mark.parametrize(('plain', 'text'), [(k, v) for k in SPELLINGS for v in SPELLINGS[k]])
def test_spellings(plain, text):
    assert parse(text) == parse(plain)


@pytest.mark.parametrize(
    ('text', 'grouped'),
    [
        ('!a U b', '!a U b'),
        ('F a U b', 'F a U b'),
        ('a U b & c', '(a U b) & c'),
        ('a & b R c', 'a & (b R c)'),
        ('a | b & c', 'a | (b & c)'),
        ('a | b -> c', '(a | b) -> c'),
        ('a -> b <-> c', '(a -> b) <-> c'),
        ('a -> b -> c', 'a -> (b -> c)'),
        ('a U b R c', 'a U (b R c)'),
        ('G F a & b', 'G F a & b'),
        ('G (F a & b)', 'G (F a & b)'),
    ],
)
def test_precedence(text, grouped):
    assert str(parse(text)) == grouped


@pytest.mark.parametrize(
    'name', ['Goal', 'Fa', 'Until', 'no', '1', 'bay-2', 'küche', '倉庫', 'गोदाम']
)
def test_names_are_read_whole(name):
    assert parse(f'F {name}').args == (Name(name),)


@pytest.mark.parametrize('name', ['F', 'true', 'and', 'a b', 'a"b', "a'b", 'a#b', 'a.b', 'a"\'b'])
def test_any_name_can_be_printed_and_read_back(name):
    assert parse(f'F {Name(name)}').args == (Name(name),)


def test_printing_round_trips():
    rng = random.Random(0)
    for text in [random_mission(rng, 5, 9) for _ in range(300)] + [
        'F[1.5min,inf] G[1e-99s,5e99ms] a'
    ]:
        assert parse(str(parse(text))) == parse(text)


def test_clauses_keep_their_place_in_the_text():
    text = 'eventually[0,5]  a && (b U c and !d)'
    words = [text[slice(*clause.span)] for clause in clauses(parse(text))]
    assert words == ['eventually[0,5]  a', 'b U c', '!d']


@pytest.mark.parametrize(
    ('text', 'message'),
    [
        ('', 'empty'),
        ('# nothing', 'empty'),
        ('a &', 'column 4: expected a region'),
        ('a b', 'column 3: expected an operator'),
        ('(a & b', "column 7: expected an operator or ')'"),
        ('a)', 'column 2'),
        ('a $ b', "column 3: unexpected '$'"),
        ('F[0,5 a', "column 2: this interval has no closing ']'"),
        ('F[5] a', 'column 2: an interval has two ends'),
        ('F[5,2] a', 'column 2: the interval [5,2] ends before it starts'),
        ('F[1min,30s] a', 'ends before it starts'),
        ('F[0,5) a', 'column 6: intervals are closed'),
        ('F[-1,5] a', "column 3: '-1' is not a time"),
        ('F[0,nan] a', 'column 5'),
        ('F[0,1.5] a', 'column 5: steps are whole numbers'),
        ('F[0,5days] a', 'ms, s, min or h'),
        ('X[0,5] a', 'column 2: only F, G, U and R'),
        ('F "a', 'column 3: this quote is never closed'),
        ('GF a', 'Put a space between operators'),
        ('a AND b', 'Operator words are lower case'),
        ('F a &\n  G & b', 'line 2, column 5'),
    ],
)
def test_errors_point_at_the_cause(text, message):
    with pytest.raises(ParseError) as error:
        parse(text)
    assert message in str(error.value)


def test_the_caret_stands_under_the_fault():
    with pytest.raises(ParseError) as error:
        parse('F a & ' * 30 + '$')
    excerpt, caret = str(error.value).splitlines()[1:]
    assert excerpt[caret.index('^')] == '$'
