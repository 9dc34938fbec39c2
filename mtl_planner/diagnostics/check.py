"""Validate a scenario without solving it."""

from dataclasses import asdict, dataclass, field
from functools import partial
from math import ceil
from typing import Any

from mtl_planner.diagnostics.charging import supplies_in_english
from mtl_planner.diagnostics.english import in_english
from mtl_planner.diagnostics.lint import lint
from mtl_planner.diagnostics.one_way import one_ways_in_english
from mtl_planner.logic.tokens import one_line
from mtl_planner.planning.horizon import build_problem
from mtl_planner.scenario import Scenario, site_rules
from mtl_planner.world.protocol import World


@dataclass(frozen=True)
class Check:
    """How a scenario is understood.

    Attributes:
        mission: its text on one line, without comments.
        english: a sentence for each clause.
        horizon: the mission's length in steps, or None if it is endless.
        step_seconds: how long a step lasts.
        states: how many places the robot can stand at.
        warnings: what is valid, but probably not what was meant.
        timing: As it is in force: a speed limit switches 'actual' on, and a footprint 'smooth'.
        rules: each of the site's rules on one line.
        rules_english: each of those in English.
        one_way: a sentence for each one-way region.
        robot: a sentence on the battery, and one on the loads, if there are any.
    """

    mission: str
    english: list[str]
    horizon: int | None
    step_seconds: float
    states: int
    warnings: list[str]
    timing: str = 'uniform'
    rules: list[str] = field(default_factory=list)
    rules_english: list[str] = field(default_factory=list)
    one_way: list[str] = field(default_factory=list)
    robot: list[str] = field(default_factory=list)

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


def check(scenario: Scenario) -> Check:
    """Read a `scenario` back, and warn of likely mistakes. Bad input raises `InputError`."""
    world, formula, problem = scenario.world, scenario.formula(), build_problem(scenario)
    say = partial(in_english, signals=scenario.signals, endless=problem.endless)
    return Check(
        mission=one_line(scenario.mission),
        english=say(formula),
        horizon=None if problem.endless else ceil(problem.mission_horizon / world.ticks_per_step),
        step_seconds=world.step_seconds,
        states=problem.system.size,
        warnings=lint(scenario, problem),
        timing=_timing(world),
        rules=[one_line(rule.text) for rule in site_rules(scenario)],
        rules_english=[' '.join(say(rule.formula)) for rule in site_rules(scenario)],
        one_way=one_ways_in_english(world),
        robot=list(supplies_in_english(world, scenario.signals)),
    )


def _timing(world: World) -> str:
    if (on_map := world.as_map()) and on_map.is_smooth:
        return 'smooth'
    return 'uniform' if world.ticks_per_step == 1 else 'actual'
