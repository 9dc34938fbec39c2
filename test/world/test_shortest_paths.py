"""Pareto trees, against a plain sweep over every state at every tick."""

import math
from itertools import pairwise

import numpy as np
import pytest

from mtl_planner.world import shortest_paths
from mtl_planner.world.shortest_paths import BellmanFord, Source
from mtl_planner.world.system import TransitionSystem

SIZE, MOST_TICKS = 9, 14


def random_system(rng):
    source, target = np.nonzero(rng.random((SIZE, SIZE)) < 0.35)
    duration = np.where(source == target, 1, rng.integers(1, rng.choice([2, 6]), len(source)))
    cost = rng.integers(0, 9, len(source)).astype(float)
    return TransitionSystem(SIZE, source, target, cost, duration=duration)


def best_trades(system, sources, watched, through, ceiling, latest):
    """Return (state, tick, cost) for each watched arrival that beats all sooner ones."""
    offers, cheapest, trades = list(sources), list(ceiling), set()
    for now in range(MOST_TICKS + 1):
        for state in range(SIZE):
            cost = min((c for s, t, c in offers if (s, t) == (state, now)), default=math.inf)
            if cost < cheapest[state] and now < latest[state]:
                cheapest[state] = cost
                trades |= {(state, now, cost)} if watched[state] else set()
                for edge in np.flatnonzero(system.source == state):
                    if through or not watched[state]:
                        then = now + system.duration[edge]
                        offers.append((system.target[edge], then, cost + system.cost[edge]))
    return trades


def test_a_tree_has_every_best_trade_and_the_way_to_it(monkeypatch):
    monkeypatch.setattr(shortest_paths, '_ARRIVALS_AT_ONCE', 3)
    rng = np.random.default_rng(0)
    for _ in range(100):
        system, watched, through = random_system(rng), rng.random(SIZE) < 0.4, rng.random() < 0.5
        sources = [Source(*rng.integers(0, (SIZE, 4, 6))) for _ in range(rng.integers(1, 4))]
        limits = {key: rng.choice([6, 11, np.inf, np.inf], SIZE) for key in ('ceiling', 'latest')}
        tree = BellmanFord(system).grow(sources, watched, MOST_TICKS, through=through, **limits)
        trades = list(zip(tree.state[tree.found], tree.ticks, tree.cost, strict=True))
        assert sorted(trades) == sorted(best_trades(system, sources, watched, through, **limits))
        for hit, trade in enumerate(trades):
            number, states = tree.trace(hit)
            start, tick, cost = sources[number]
            for here, there in pairwise([start, *states]):
                ((edge,),) = np.nonzero((system.source == here) & (system.target == there))
                tick, cost = tick + system.duration[edge], cost + system.cost[edge]
            assert ([start, *states][-1], tick, cost) == trade


def test_a_check_can_stop_a_tree_and_the_next_begins_afresh(monkeypatch):
    monkeypatch.setattr(shortest_paths, '_ARRIVALS_AT_ONCE', 2)
    line = TransitionSystem(SIZE, np.arange(SIZE - 1), np.arange(1, SIZE), np.ones(SIZE - 1))
    checks, watched = [], np.arange(SIZE) == SIZE - 1

    def check():
        checks.append(None)
        if len(checks) == 3:
            raise TimeoutError

    bellman_ford = BellmanFord(line, check)
    with pytest.raises(TimeoutError):
        bellman_ford.grow([Source(0)], watched, MOST_TICKS)
    assert bellman_ford.grow([Source(5)], watched, MOST_TICKS).trace(0) == (0, [6, 7, 8])
