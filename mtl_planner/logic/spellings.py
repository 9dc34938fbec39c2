"""How operators are written here, in Spot, RTAMT and R2U2, and in LaTeX."""

import re
from collections.abc import Collection


def _table(rows: dict[str, str]) -> dict[str, str]:
    return {
        spelling: plain for plain, others in rows.items() for spelling in [plain, *others.split()]
    }


# Each spelling, and the plain one that it stands for. A region of such a name needs quotes.
RESERVED = _table(
    {
        '!': r'~ not ¬ \neg \lnot',
        'X': r'next ○ ◯ \bigcirc \ocircle \Circle \circ',
        'F': r'eventually <> ◇ ◊ ⋄ ♢ \Diamond \diamond \lozenge \diamondsuit',
        'G': r'always [] □ ◻ ⬜ \Box \square \Square',
        'U': 'until',
        'R': 'release',
        '&': r'&& and ∧ /\ \land \wedge \&',
        '|': r'|| or ∨ \/ \lor \vee',
        '->': r'=> --> implies → ⟶ ⇒ ⟹ \to \rightarrow \Rightarrow \implies \longrightarrow '
        r'\Longrightarrow',
        '<->': r'<=> <--> iff ↔ ⇔ \leftrightarrow \Leftrightarrow \iff',
        '^': r'⊕ \oplus',
        'true': r'⊤ \top',
        'false': r'⊥ \bot',
        '(': '{',
        ')': '}',
        '=': r':= \coloneqq \triangleq',
        ';': '',
    }
)

# These are operators only where no name can stand, so a region may bear them unquoted.
PREFIX_WORDS = _table({'G': 'globally', 'F': 'finally', 'X': 's_next sX', 'prefer': ''})
INFIX_WORDS = _table({'U': '𝒰 𝓤', 'R': 'V ℛ', 'W': 'unless 𝒲', 'M': '', '^': 'xor'})

_PAST = 'past operators are not supported. Write it forwards: '
UNSUPPORTED_PREFIX = {
    word: advice
    for words, advice in {
        'once O': _PAST + '`F (a & once[0,5] b)` is `F (b & F[0,5] a)`',
        'historically H': _PAST + '`F (a & historically[0,5] b)` is `F (G[0,5] b & F[5,5] a)`',
        'prev previous yesterday Y Z s_prev sY': _PAST + '`F (a & prev b)` is `F (b & X a)`',
        'rise fall': _PAST + '`F rise(a)` is `F (!a & X a)`, and `F fall(a)` is `F (a & X !a)`',
        'input output const bool int float specification INPUT FTSPEC': 'declarations are not '
        'supported. Leave them out: the scenario defines regions and signals',
        'A E AF AG AX EF EG EX': 'path quantifiers are not supported. A plan is one path, so '
        'leave the A or E out',
    }.items()
    for word in words.split()
}
UNSUPPORTED_INFIX = dict.fromkeys(
    ['since', 'S', 'triggered', 'T'],
    _PAST + '`F (c & (a since b))` is `F (b & (c | X (a U (a & c))))`',
)


def spaced(word: str, names: Collection[str]) -> str | None:
    """Return `G F a` for Spot's `GFa`, or `a U b` for `aUb`, if that makes its names known."""
    for cut in range(1, min(len(word), 60)):
        before, letter, after = word[:cut], word[cut], word[cut + 1 :]
        if re.fullmatch('[FGX]+', before) and letter + after in names:
            return ' '.join([*before, letter + after])
        if letter in 'URW' and before in names and after in names:
            return f'{before} {letter} {after}'
    return None
