"""Seeded mixtures of clauses, each feasible by construction, and each in two wordings."""

from mtl_planner.bench.wordings.pairs import WORDINGS, Pair, draw_pair

__all__ = ['WORDINGS', 'Pair', 'draw_pair']
