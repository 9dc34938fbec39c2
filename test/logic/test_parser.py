import itertools
import random

import numpy as np
import pytest
from oracle import random_mission

from mtl_planner.errors import LimitError, ParseError
from mtl_planner.logic.evaluate import holds
from mtl_planner.logic.lowering import lower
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
    'a R b': ['a release b', 'a V b', r'a \mathcal{R} b'],
    'a W b': ['a unless b', 'b R (a | b)', r'a \,\mathsf W\, b'],
    'a ^ b': ['a xor b', 'a ⊕ b', 'a <-> !b'],
    'F[3,3] a': ['X[3] a', 'F_{=3} a'],
    'F[5,inf] a': ['F[5,] a', 'F[5:] a', 'F[5..$] a', r'F_{[5,+\infty)} a', 'F>=5 a', 'F[5,M] a'],
    'F(0,30] a': ['F]0,30] a', 'F (0, 30] a', '<>_(0,30] a', r'\lozenge_{\left(0,30\right]} a'],
    'F[0,30s] bay_2': [
        'F_[0,30s] bay_2',
        'finally[,30s] bay_2;',
        'F<=30s bay_2',
        r'$\Diamond_{[0,30\,\text{s}]} \text{bay\_2}$',
        r'\( \mathbf{F}_{\le 30s}\left(bay_{2}\right) \)',
        r'\mathbin{\mathbf{F}}^{[0,30s]} {\mathit{bay}_2}',
    ],
    'prefer[2.5] F a & G !b': ['prefer [ 2.50 ] F a & G !b'],
    'X a': ['next a', 'X(a)'],
    'true & false': ['TRUE & False', 'tRuE & FALSE'],
    'F a & G !b': [
        '\ufeffF a & G !b',
        'F\xa0a\t&\u202fG !b\r\n',
        'F a  # fetch\r\n& G !b # and keep dry',
        '“F a & G !b”',
        '"F a & G !b"',
        'F a // fetch\n/* and\nkeep dry */ & globally !b;',
        'F a; G !b;',
        r'\Diamond a \wedge \Box \neg b',
        r'<> a /\ [] !b',
        'go = F a\ndry = G !b\ngo & dry',
        'go = F a dry = G !b go & dry',
        'go = eventually(a); out = go and always(not b);',
        r'\varphi_1 := \Diamond a \\ \varphi = \varphi_1 \land \square \lnot b',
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


@pytest.mark.parametrize(
    'name', ['W', 'V', 'M', 'S', 'A', 'unless', 'globally', 'once', 'since', 'prefer', 'xor', 'F_']
)
def test_a_region_may_bear_the_word_of_another_tool(name):
    for text in ('F {0}', '{0} U {0} & !{0}', 'G ({0} -> X {0})', '{0}', 'p = F {0}\n!{0} U p'):
        assert parse(text.format(name)) == parse(text.format(f'"{name}"'))


@pytest.mark.parametrize(
    ('text', 'meaning'),
    [
        ('a W b', '(a U b) | G a'),
        ('a W[0,2] b', '(a U[0,2] b) | G[0,2] a'),
        ('a unless[1,2] b', '(a U[1,2] b) | G[0,2] a'),
        ('a M b', '(a R b) & F a'),
        ('a xor b', '(a & !b) | (b & !a)'),
        ('F(0,3) a', 'F[1,2] a'),
        ('G[1s,3s) a', 'G[1,2] a'),
        ('F(0.5s,2.5s) a', 'F[1,2] a'),
        ('!(a U<2 b)', '!(a U[0,1] b)'),
    ],
)
def test_other_tools_operators_mean_what_their_manuals_say(text, meaning):
    one, other = (lower(parse(mission), 1.0) for mission in (text, meaning))
    for bits in itertools.product([False, True], repeat=8):
        truth = {'a': np.array(bits[:4]), 'b': np.array(bits[4:])}

        def trace(x, truth=truth):
            return truth[x.name] == x.positive

        assert holds(one, trace, 4) == holds(other, trace, 4)


@pytest.mark.parametrize(
    ('text', 'message'),
    [
        ('Fa', "Did you mean 'F a'?"),
        ('GFa', "Did you mean 'G F a'?"),
        ('aUb', "Did you mean 'a U b'?"),
        ('G 1', "Did you mean 'true'?"),
        ('trip = F a\nF b & tripp', "Did you mean 'trip'?"),
        ('b = F a', 'needs another name'),
    ],
)
def test_unknown_names(text, message):
    with pytest.raises(ParseError) as error:
        parse(text, ['a', 'b'])
    assert message in error.value.problem


def test_names_cannot_blow_a_mission_up():
    doubling = 'p0 = a ' + ' '.join(f'p{i + 1} = p{i} & p{i}' for i in range(60))
    for text in (doubling, '(' * 40 + 'a' + ' W[1,2] b)' * 40):
        with pytest.raises(LimitError, match='written out'):
            parse(text)


def test_the_clauses_of_a_name_are_those_of_its_definition():
    text = 'trip = F a & F b\ntrip & G !c'
    assert [text[slice(*clause.span)] for clause in clauses(parse(text))] == ['F a', 'F b', 'G !c']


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
        ('F(5,5] a', 'ends before it starts'),
        ('F[-1,5] a', "column 3: '-1' is not a time"),
        ('F[0,nan] a', 'column 5'),
        ('F[0,1.5] a', 'column 5: steps are whole numbers'),
        ('F[0,5days] a', 'ms, s, min or h'),
        ('X[0,5] a', 'column 2: only F, G, U, R, W and M'),
        ('F "a', 'column 3: this quote is never closed'),
        ('GF a', 'Put a space between operators'),
        ('Always !b', 'write always'),
        ('F (a & once[0,5] b)', "column 8: 'once': past operators are not supported"),
        ('F (a since b)', 'Write it forwards'),
        ('historically(a)', 'G[0,5] b & F[5,5] a'),
        ('input float a\nout = F a', 'declarations are not supported'),
        ('AG !a', 'path quantifiers'),
        ('F (x >= 3)', 'comparisons are not supported'),
        ('F (x == y)', 'comparisons are not supported'),
        ('F a /* b', 'never closed'),
        (r'\Diamond~a', 'a space in LaTeX'),
        ('p = F a; p = F b', 'defined twice'),
        ('m = p & F b\np = F a', 'used before it is defined'),
        ('prefer[-1] F a', 'cannot be negative'),
        ('prefer F a', 'prefer takes one number'),
        ('prefer[5s] F a', 'prefer takes one number'),
        ('F b | prefer[1] F a', 'column 7: prefer cannot stand under another operator'),
        ('prefer[1] prefer[2] a', 'under another operator'),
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
