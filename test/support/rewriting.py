"""Say a drawn mission in other words that mean the same, and check that its result is the same."""

import math
import random

import generated
import reference
from generated import eventually, text, window

from mtl_planner import load_scenario, plan

_DUALS = {
    'is': 'not',
    'not': 'is',
    '&': '|',
    '|': '&',
    'U': 'R',
    'R': 'U',
    'true': 'false',
    'false': 'true',
}


def negated(node):
    parts = (negated(part) if isinstance(part, tuple) else part for part in node[1:])
    return (_DUALS[node[0]], *parts)


def by_de_morgan(node, rng):
    """Return a text with negations at random depths, and `->` for some of its `|`s."""
    if len(node) < 3:
        return text(node)
    if rng.random() < 0.4:
        return f'!{by_de_morgan(negated(node), rng)}'
    kind, (p, q) = node[0], (by_de_morgan(part, rng) for part in node[1:3])
    if kind == '|' and rng.random() < 0.5:
        return f'({by_de_morgan(negated(node[1]), rng)} -> {q})'
    return f'({q} {kind} {p})' if kind in '&|' else f'({p} {kind}{window(node)} {q})'


def distributed(node):
    """Multiply out each operator over the junction under it, where that keeps the meaning."""
    if len(node) < 3:
        return node
    kind, (p, q), ends = node[0], map(distributed, node[1:3]), node[3:]
    over = {'&': '|', '|': '&', 'U': '|', 'R': '&'}[kind]
    if q[0] == over:
        return (over, *((kind, p, part, *ends) for part in q[1:]))
    return (kind, p, q, *ends)


def implied(node, rng, regions):
    """Return a formula that holds wherever this one does. It awaits no task under a new G."""
    other = (rng.choice(['is', 'not']), rng.choice(regions))
    if len(node) < 3 or rng.random() < 0.2:
        return ('|', node, other)
    kind, p, q = node[:3]
    if kind == '&':
        return implied(rng.choice([p, q]), rng, regions)
    if kind == '|':
        return ('|', p, implied(q, rng, regions))
    lo, hi = node[3:]
    if kind == 'U':
        return rng.choice(
            [
                eventually(q, lo, hi),
                ('U', p, q, 0, None),
                ('U', p, implied(q, rng, regions), lo, hi),
            ]
        )
    return rng.choice([('R', p, implied(q, rng, regions), lo, hi), ('R', p, q, lo, hi)])


def renamed(node, rng, names):
    """Give each use of a name any one of its new names."""
    if len(node) == 2:
        task = node[1].removeprefix('done(').removesuffix(')')
        return (
            node[0],
            node[1].replace(f'({task})', f'({names[task][0]})')
            if task != node[1]
            else rng.choice(names[task]),
        )
    return tuple(renamed(part, rng, names) if isinstance(part, tuple) else part for part in node)


def rewritings(seed):
    """Return a drawn scenario, and its equivalents by their kind."""
    drawn, rng = generated.draw(seed), random.Random(seed)
    scenario = drawn.scenario
    everything = [*drawn.clauses, *(wish for _, wish in drawn.preferences)]
    horizon = max(scenario['horizon'], *map(reference.lookahead, everything))
    more = implied(rng.choice(drawn.clauses), rng, list(scenario['regions']))
    names = {x: [f'{new}{i}' for i in range(2)] for x, new in zip('abcd', 'zyxw', strict=True)}
    names |= {name: [f'{name}_'] for name in scenario['signals']}
    signals = {
        f'{name}_': {**x, 'at': names[x['at']][0]} if isinstance(x, dict) else x
        for name, x in scenario['signals'].items()
    }
    regions = {new: cells for name, cells in scenario['regions'].items() for new in names[name]}
    others = {
        'De Morgan': drawn.with_mission(lambda node: by_de_morgan(node, rng)),
        'distribution': drawn.with_mission(lambda node: text(distributed(node))),
        'renaming': drawn.with_mission(lambda node: text(renamed(node, rng, names)))
        | {'regions': regions, 'signals': signals},
        'an implied clause': drawn._replace(clauses=[*drawn.clauses, more]).with_mission(),
    }
    return drawn.with_mission(), {kind: {**x, 'horizon': horizon} for kind, x in others.items()}


def check(seed):
    """Return the status of a drawn mission, which each of its rewritings must share."""

    def verdict(scenario):
        result = plan(load_scenario(scenario), time_limit=60)
        return ('waiting', None) if result.waiting_for else (result.status.value, result.cost)

    original, others = rewritings(seed)
    status, cost = verdict(original)
    for kind, other in others.items():
        found = verdict(other)
        same = found[0] == status and (cost is None or math.isclose(found[1], cost, abs_tol=1e-6))
        assert same, f'{kind}: {found} against {status, cost}: {other["mission"]} in {original}'
    shorter = verdict(fewer) if (fewer := _without_last_clause(seed)) else (status, cost)
    assert cost is None or (shorter[1] is not None and shorter[1] <= cost + 1e-6), original
    return status


def _without_last_clause(seed):
    """Return the mission less one clause, which can be no dearer, if the same tasks recur."""
    drawn = generated.draw(seed)
    *kept, last = drawn.clauses
    if not kept or last in drawn.standing or reference.awaited_under_g(last) & set('pqr'):
        return None
    horizon = generated.as_case(drawn).horizon // (
        generated.TICKS if 'timing' in drawn.scenario else 1
    )
    return drawn._replace(clauses=kept).with_mission() | {'horizon': horizon}
