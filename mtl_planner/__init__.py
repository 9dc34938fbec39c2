"""Provably cheapest timed paths for missions in Metric Temporal Logic.

The names listed here are the public interface. Submodules are internal and may change, but for
`mtl_planner.ros.client.MissionClient`, which needs ROS.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mtl_planner.api import plan
    from mtl_planner.diagnostics.check import Check, check
    from mtl_planner.diagnostics.explain import explain
    from mtl_planner.errors import InputError
    from mtl_planner.planning.result import Explanation, Result, Status
    from mtl_planner.scenario import Scenario, load_scenario
    from mtl_planner.simulation.simulation import Simulation

__all__ = [
    'Check',
    'Explanation',
    'InputError',
    'Result',
    'Scenario',
    'Simulation',
    'Status',
    'check',
    'explain',
    'load_scenario',
    'plan',
]
_HOMES = (
    'errors',
    'scenario',
    'planning.result',
    'api',
    'diagnostics.explain',
    'diagnostics.check',
    'simulation.simulation',
)


def __getattr__(name: str) -> object:
    """Load the public names on first use, so that `entry` runs before the slow imports."""
    if name not in __all__:
        raise AttributeError(f'module {__name__!r} has no attribute {name!r}')
    homes = (import_module(f'{__name__}.{home}') for home in _HOMES)
    return next(getattr(home, name) for home in homes if hasattr(home, name))


def __dir__() -> list[str]:
    return [*globals(), *__all__]
