"""Lower bounds from the stops that every plan must make."""

from mtl_planner.planning.routing.bounds.prover import Suggest, prove

__all__ = ['Suggest', 'prove']
