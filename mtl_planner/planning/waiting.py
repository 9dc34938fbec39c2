"""Plan for a mission that cannot be met while its signals keep their values."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from mtl_planner.logic import normal, signals
from mtl_planner.logic.normal import Node
from mtl_planner.planning.budget import Budget
from mtl_planner.planning.feasibility import has_plan
from mtl_planner.planning.horizon import is_binding, preferences_of, with_horizon
from mtl_planner.planning.objective import Preference
from mtl_planner.planning.planner import Options, report
from mtl_planner.planning.problem import Problem
from mtl_planner.planning.result import Outcome, Result, Status
from mtl_planner.planning.smoothing.solve import solve_scenario, solver_of
from mtl_planner.scenario import Scenario, lowered_rules, signals_of, varied

_GOAL_WEIGHT = 1e5  # a goal comes before any travel


def best_case_problem(scenario: Scenario, assumed: Problem) -> Problem:
    """Return a problem that has a plan if some later values of the signals allow one."""
    both = _with_signals(scenario), lowered_rules(scenario)
    if not any(x.name in scenario.signals for each in both for x in normal.literals(each)):
        return assumed
    hoped = varied(scenario, signals=signals.ending_early(scenario.signals))
    mission, rules = (signals.best_case(each, signals_of(scenario)) for each in both)
    return _problem(hoped, assumed, mission, rules)


def needed_signals(scenario: Scenario) -> list[str]:
    whole = normal.all_of([_with_signals(scenario), lowered_rules(scenario)])
    return signals.needed(whole, scenario.signals)


def plan_while_waiting(
    scenario: Scenario, assumed: Problem, options: Options, budget: Budget
) -> Result | None:
    """Meet what can be met, as `assumed` has no plan. None says that no signal can help."""
    world, best_case = scenario.world, best_case_problem(scenario, assumed)
    if best_case is assumed or (possible := has_plan(best_case, budget.share(0.5))) is False:
        return None
    if possible is None:
        return report(world, assumed, Outcome(Status.TIMEOUT, options.method))
    waiting_for, wishes = needed_signals(scenario), preferences_of(scenario)
    safe, goals = signals.meanwhile(_with_signals(scenario), scenario.signals)
    readings = _rules_meanwhile(scenario)
    early = signals.ending_early(scenario.signals, waiting_for)
    scenario = varied(scenario, signals=early)
    weight = _GOAL_WEIGHT + sum(preference.weight for preference in assumed.preferences)
    attempts: tuple[tuple[Node, list[Preference]], ...] = (
        (normal.all_of([safe, *goals]), []),
        (safe, [Preference('', goal, weight) for goal in goals]),
    )
    for (formula, optional), rules in product(attempts, readings):
        pose = partial(
            _problem, assumed=assumed, formula=formula, rules=rules, preferences=wishes + optional
        )
        share = budget.share(1 if optional else 0.6)
        found = solve_scenario(scenario, pose, pose(scenario), solver_of(options), share)
        if found.outcome.states is not None:
            break
    else:
        stands = Outcome(Status.FEASIBLE, options.method, np.array([found.problem.start]))
        found = found._replace(outcome=stands)
    own = found.problem.preferences[: len(assumed.preferences)]
    found = found._replace(
        problem=replace(found.problem, preferences=own),
        outcome=replace(found.outcome, status=Status.FEASIBLE, bound=None),
    )
    return replace(found.result, waiting_for=waiting_for)


def _with_signals(scenario: Scenario) -> Node:
    return scenario.lowered(scenario.formula())


def _rules_meanwhile(scenario: Scenario) -> list[Node]:
    """Return the rules as they stand, and then without what they await of the signals."""
    rules, known = lowered_rules(scenario), signals_of(scenario)
    waiting = [signals.meanwhile(rules, known)[0], signals.best_case(rules, known)]
    reads_signals = any(x.name in known for x in normal.literals(rules))
    return [rules, normal.all_of(waiting)] if reads_signals else [rules]


def _problem(
    scenario: Scenario,
    assumed: Problem,
    formula: Node,
    rules: Node,
    preferences: Iterable[Preference] = (),
) -> Problem:
    """A clause that a signal makes false added no time to the default horizon, so add it now."""
    world, start, horizon = scenario.world, scenario.start, assumed.mission_horizon
    posed = partial(with_horizon, world, start, formula, list(preferences), signals_of(scenario))
    if not scenario.horizon:
        horizon = max(horizon, posed().horizon)
    return posed(horizon=horizon, room=False, rules=rules, binding=is_binding(scenario))
