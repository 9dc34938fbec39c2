"""Provably cheapest timed paths for missions in Metric Temporal Logic.

The names listed here are the public interface. Submodules are internal and may change.
"""

from mtl_planner.advice.check import Check, check
from mtl_planner.advice.explain import explain
from mtl_planner.api import plan
from mtl_planner.errors import InputError
from mtl_planner.planning.result import Explanation, Result, Status
from mtl_planner.scenario import Scenario, load_scenario

__all__ = [
    'Check',
    'Explanation',
    'InputError',
    'Result',
    'Scenario',
    'Status',
    'check',
    'explain',
    'load_scenario',
    'plan',
]
