"""Validate a scenario without solving it."""

from dataclasses import asdict, dataclass
from typing import Any

from mtl_planner.diagnostics.english import in_english
from mtl_planner.diagnostics.lint import slips
from mtl_planner.diagnostics.wording import one_line
from mtl_planner.planning.problem import build_problem
from mtl_planner.scenario import Scenario


@dataclass(frozen=True)
class Check:
    """How a scenario is understood. `horizon` is in steps, and `english` has a line a clause."""

    mission: str
    english: list[str]
    horizon: int
    step_seconds: float
    states: int
    warnings: list[str]

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


def check(scenario: Scenario) -> Check:
    """Read a scenario back and warn of likely slips. Bad input raises `InputError`."""
    world, formula, problem = scenario.world, scenario.formula(), build_problem(scenario)
    return Check(
        one_line(scenario.mission),
        in_english(formula),
        problem.horizon,
        world.step_seconds,
        problem.system.size,
        slips(scenario, problem),
    )
