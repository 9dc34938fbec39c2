"""Provably cheapest timed paths for missions in Metric Temporal Logic.

The names listed here are the public interface. Submodules are internal and may change.
"""

from mtl_planner.errors import InputError
from mtl_planner.planning.planner import plan
from mtl_planner.planning.result import Result, Status
from mtl_planner.scenario import Scenario, load_scenario

__all__ = ['InputError', 'Result', 'Scenario', 'Status', 'load_scenario', 'plan']
