"""What a mission means, written from docs/missions.md alone. It imports nothing of the product.

A formula is a tuple, with negation on names only:

    ('is', name)  ('not', name)  ('&', p, q)  ('|', p, q)  ('U', p, q, lo, hi)  ('R', p, q, lo, hi)

Windows are in ticks, and `hi` is None if it is open. The name `done(k)` is a task's completion,
and `ever(k)` says that it has been completed.
A letter is a pair of sets: the names that hold, and the names whose negation does not.
"""

import itertools
import math
from functools import cache
from typing import NamedTuple

TRUE, FALSE = ('true',), ('false',)


class Case(NamedTuple):
    """A planning problem in the reference's own terms."""

    edges: dict  # {place: {next place: (cost, ticks)}}
    start: object
    regions: dict  # {name: places}
    values: dict  # of the signals
    tasks: dict  # {name: (region, ticks)}
    recurring: frozenset
    formula: tuple  # with its patrols already cut short
    preferences: tuple  # of (weight, formula)
    horizon: int
    tick: float | None  # in seconds, if it is time that is minimised


def parts(formula):
    yield formula
    for part in formula[1:3]:
        if isinstance(part, tuple):
            yield from parts(part)


def lookahead(formula):
    """Return how far the bounded windows reach."""
    if formula[0] in ('&', '|', 'U', 'R'):
        own = 0 if len(formula) == 3 else formula[3] if formula[4] is None else formula[4]
        return own + max(map(lookahead, formula[1:3]))
    return 0


def _kind(formula):
    """A G that looks at one moment is an F."""
    return 'U' if formula[:2] == ('R', FALSE) and formula[3] == formula[4] else formula[0]


def awaited_under_g(formula):
    releases = (part for part in parts(formula) if _kind(part) == 'R')
    inner = (part for release in releases for part in parts(release[2]))
    untils = (part for part in inner if _kind(part) == 'U')
    names = (part[1] for until in untils for part in parts(until[2]) if part[0] == 'is')
    return {name.removeprefix('done(').removesuffix(')') for name in names}


def with_ever(formula, recurring, under=''):
    """Write `ever(k)` for a recurring task outside any G, and where a G only checks it."""
    if len(formula) < 3:
        inside = under.lstrip('U')  # the operators from the outermost G inwards
        lasts = not inside or (formula[0] == 'is' and 'U' not in inside)
        return (
            (formula[0], f'ever({formula[1]})') if lasts and formula[-1] in recurring else formula
        )
    inner = under + (_kind(formula) if formula[0] in 'UR' else '')
    p, q = with_ever(formula[1], recurring, under), with_ever(formula[2], recurring, inner)
    return (formula[0], p, q, *formula[3:])


def completed(case, name):
    """Return the names that become true as a task is completed."""
    return {name, f'ever({name})'} if name in case.recurring else {name}


def satisfies(formula, word):
    """Judge a formula straight from the definitions, with the word's last letter repeated."""

    @cache
    def at(node, t):
        kind = node[0]
        if len(node) < 3:
            return _holds(node, word[t])
        if kind in '&|':
            return (all if kind == '&' else any)(at(part, t) for part in node[1:])
        _, p, q, lo, hi = node

        def on(part, tick):
            return at(part, min(tick, len(word) - 1))

        window = range(t + lo, t + (lo + len(word) if hi is None else hi) + 1)
        if kind == 'U':
            return any(on(q, u) and all(on(p, v) for v in range(t, u)) for u in window)
        return all(on(q, u) or any(on(p, v) for v in range(t, u)) for u in window)

    return at(formula, 0)


def letter(case, here, there, true_tasks, done=None, *, lenient=False):
    """During a move, a literal holds if it does at both ends or, if `lenient`, at either."""
    ends = [{n for n, places in case.regions.items() if end in places} for end in (here, there)]
    both, either = ends[0] & ends[1], ends[0] | ends[1]
    signals = {name for name, value in case.values.items() if value} | set(true_tasks)
    signals |= {f'done({done})'} if done else set()
    true, not_false = (either, both) if lenient else (both, either)
    return frozenset(true | signals), frozenset(not_false | signals)


def still_true(case, true_tasks, place):
    """Return the tasks that are true once the robot has arrived at a place."""
    lasts = (k for k in true_tasks if k not in case.recurring or place in _region_of(case, k))
    return frozenset(lasts)


def cheapest(case):
    """Return the least cost of any plan, or None. It tries every action at every tick."""
    best = math.inf
    for kept in itertools.product([False, True], repeat=len(case.preferences)):
        formula, paid = case.formula, 0
        for keep, (weight, wish) in zip(kept, case.preferences, strict=True):
            formula, paid = (('&', formula, wish), paid) if keep else (formula, paid + weight)
        best = min(best, paid + _cheapest(case, formula, best - paid))
        if best == math.inf:
            return None
    return best


def _cheapest(case, formula, best):
    """Return the least cost of meeting a formula, or `best` if nothing is cheaper than that."""
    none, earlier = frozenset(), {}
    parks_anywhere = all(out.get(place) == (0, 1) for place, out in case.edges.items())
    layers = [{} for _ in range(case.horizon + 1)]
    owed = _after(frozenset([frozenset([formula])]), letter(case, case.start, case.start, none))
    layers[0][case.start, none, owed] = 0
    for now, layer in enumerate(layers):
        for (place, tasks, owed), cost in layer.items():
            spent = cost if case.tick is None else now * case.tick
            if spent >= min(best, earlier.get((place, tasks, owed), math.inf)):
                continue
            if parks_anywhere:  # then to be sooner in the same state is no worse
                earlier[place, tasks, owed] = spent
            parked = letter(case, place, place, tasks)
            may_stop = now == case.horizon or case.edges[place].get(place) == (0, 1)
            if may_stop and any(all(satisfies(x, [parked]) for x in way) for way in owed):
                best = spent
            for there, later, price, word in _actions(case, place, tasks):
                rest = owed
                for each in word:
                    rest = _after(rest, each)
                if rest and now + len(word) <= case.horizon:
                    reached = layers[now + len(word)]
                    key = there, later, rest
                    reached[key] = min(cost + price, reached.get(key, math.inf))
    return best


def _actions(case, place, tasks):
    """Yield each action's end, the tasks true there, its cost and the letters of its ticks."""
    allowed = [name for name in case.tasks if name in case.recurring or name not in tasks]
    for there, (cost, ticks) in case.edges[place].items():
        later = still_true(case, tasks, there)
        moving = [letter(case, place, there, tasks)] * (ticks - 1)
        yield there, later, cost, [*moving, letter(case, there, there, later)]
        for name in allowed:
            if not case.tasks[name][1] and there in _region_of(case, name):  # it takes no time
                after = later | completed(case, name)
                yield there, after, cost, [*moving, letter(case, there, there, after, name)]
    for name in allowed:
        if (
            (ticks := case.tasks[name][1])
            and place in _region_of(case, name)
            and place in case.edges[place]
        ):
            working = [letter(case, place, place, tasks)] * (ticks - 1)
            later = tasks | completed(case, name)
            word = [*working, letter(case, place, place, later, name)]
            yield place, later, case.edges[place][place][0] * ticks, word


def _region_of(case, task):
    return case.regions[case.tasks[task][0]]


def _holds(literal, letter):
    if len(literal) == 1:
        return literal == TRUE
    return literal[1] in letter[0] if literal[0] == 'is' else literal[1] not in letter[1]


# What is still owed is a set of ways, each a set of formulas that must hold from the next tick on.
_MET, _BROKEN = frozenset([frozenset()]), frozenset()


@cache
def _after(owed, letter):
    ways = _BROKEN
    for way in owed:
        rest = _MET
        for formula in way:
            rest = _both(rest, _step(formula, letter))
        ways |= rest
    least = []
    for way in sorted(ways, key=len):
        if not any(other < way for other in least):
            least.append(way)
    return frozenset(least)


@cache
def _step(formula, letter):
    if len(formula) < 3:
        return _MET if _holds(formula, letter) else _BROKEN
    kind, p, q = formula[0], _step(formula[1], letter), _step(formula[2], letter)
    if kind in '&|':
        return _both(p, q) if kind == '&' else p | q
    lo, hi = formula[3:]
    if hi == 0:
        return q
    later = frozenset([frozenset([(*formula[:3], max(lo - 1, 0), hi and hi - 1)])])
    if kind == 'U':
        return _both(p, later) | (_BROKEN if lo else q)
    return _both(p | later, _MET if lo else q)


def _both(one, other):
    return frozenset(_tightest(a | b) for a in one for b in other)


def _tightest(way):
    """Of like windows that are open now, keep the shortest until and the longest release."""
    alike = {}
    for formula in way:
        alike.setdefault(formula if formula[3] else formula[:3], []).append(formula)
    return frozenset(
        (min if same[0][0] == 'U' else max)(same, key=lambda x: math.inf if x[4] is None else x[4])
        for same in alike.values()
    )


def forget():
    """Free what one case has cached."""
    _after.cache_clear()
    _step.cache_clear()
