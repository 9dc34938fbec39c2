"""Pose a mission as a problem, and settle when it ends."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from math import ceil

import numpy as np

from mtl_planner import limits
from mtl_planner.io.field import Field
from mtl_planner.logic import normal, syntax
from mtl_planner.logic.ending import ended
from mtl_planner.logic.lowering import bounded_horizon, bounded_lookahead
from mtl_planner.logic.normal import FOREVER, TRUE, Node, Or, Release, Until
from mtl_planner.logic.parser import parse_horizon
from mtl_planner.logic.signals import Signals, with_values
from mtl_planner.logic.site_rules import Owed, has_visits, under_rules
from mtl_planner.logic.tokens import own_words
from mtl_planner.planning.objective import Preference
from mtl_planner.planning.problem import MOST_TICKS, Problem, RuleVisits
from mtl_planner.planning.tasks import TaskSystem
from mtl_planner.scenario import Scenario, lowered_rules, signals_of, site_rules
from mtl_planner.world.components import longest_ways
from mtl_planner.world.protocol import World

_MOST_DETOURS = 3  # to chargers, for each crossing of the world


def build_problem(scenario: Scenario) -> Problem:
    """Turn a scenario into a problem: parse, abstract the map, and settle when it all ends."""
    world, mission = scenario.world, scenario.formula()
    with Field(scenario.mission, 'mission', scenario.file).blamed():
        steps = bounded_horizon(mission, world.step_seconds, world.ticks_per_step)
        bounded, formula = steps * world.ticks_per_step, scenario.lowered(mission)
        preferences = preferences_of(scenario)
        limits.require(bounded, MOST_TICKS, "ticks in the mission's horizon")
    asked = _horizon_setting(scenario)
    for rule in site_rules(scenario) if asked == FOREVER else []:  # nothing cuts them short
        with rule.source.blamed():
            bounded_horizon(rule.formula, world.step_seconds, world.ticks_per_step)
    return with_horizon(
        world,
        scenario.start,
        formula,
        preferences,
        signals_of(scenario),
        horizon=max(bounded, asked),
        room=not asked,
        rules=lowered_rules(scenario),
        binding=bool(asked),
    )


def preferences_of(scenario: Scenario) -> list[Preference]:
    return [
        Preference(own_words(scenario.mission, c), scenario.lowered(c.args[0]), float(c.weight))
        for c in syntax.clauses(scenario.formula())
        if syntax.is_preference(c)
    ]


def with_horizon(
    world: World,
    start: object,
    formula: Node,
    preferences: Sequence[Preference] = (),
    signals: Signals | None = None,
    *,
    horizon: int | None = None,
    room: bool = True,
    rules: Node = TRUE,
    binding: bool = False,
    notice: int = 0,
) -> Problem:
    """Return the problem of a formula, with its patrols stopped at the horizon.

    Args:
        horizon: in ticks. By default it is as far as the bounded parts look.
        room: whether to add time to it for what has no deadline.
        rules: the site's rules, or what progression has left of them. They have no say in the
            horizon, but may add `overtime` to it: see `logic.site_rules`.
        binding: whether the user has set the horizon, so that the mission's own visits must not
            be put off into the overtime.
        notice: the ticks after the mission in which a rule's visit that falls due is owed too.
    """
    signals = signals or {}
    formula, rules = with_values(formula, signals), with_values(rules, signals)
    preferences = [p._replace(formula=with_values(p.formula, signals)) for p in preferences]
    formulas = [formula, *(p.formula for p in preferences)]
    horizon = max(map(bounded_lookahead, formulas)) if horizon is None else horizon
    if horizon >= FOREVER:
        whole = formula if rules is TRUE else normal.all_of([formula, rules])
        return Problem.on(world, start, whole, FOREVER, preferences, signals)
    endless = Problem.on(world, start, formula, FOREVER, preferences, signals)
    horizon = min(horizon + (_room(endless, formulas, world) if room else 0), _most_ticks(world))

    (stopped,) = ended([formula], horizon, world.label, signals)
    wished = [
        p._replace(formula=ended([formula, p.formula], horizon, world.label, signals)[1])
        if _has_open_end(p.formula)
        else p
        for p in preferences
    ]
    has_patrol, overtime = stopped is not formula or wished != preferences, 0
    if rules is not TRUE:
        owing = partial(
            owed_under, world, start, [stopped], [rules], horizon, signals, binding=binding
        )
        owed, overhang = owing(), max(map(bounded_lookahead, formulas))
        stopped, overtime = normal.all_of([*owed.clauses, *owed.rules]), owed.overtime
        latest = horizon + overtime + overhang + notice
        # Where a wait is not free, every plan lasts until the horizon.
        if endless.waits_anywhere and has_visits(rules, latest, world.label, signals):
            on_world = partial(
                Problem.on, world, start, horizon=horizon + overtime, signals=signals
            )
            problem = _with_visits(on_world, owing, wished, overhang, notice)
            return replace(problem, has_patrol=has_patrol, overtime=overtime)
    if stopped is formula and not has_patrol:
        return replace(endless, horizon=horizon)
    problem = Problem.on(world, start, stopped, horizon + overtime, wished, signals)
    return replace(problem, has_patrol=has_patrol, overtime=overtime)


def _with_visits(
    on_world: Callable[..., Problem],
    owing: Callable[..., Owed],
    preferences: Sequence[Preference],
    overhang: int,
    notice: int,
) -> Problem:
    """Return a problem that can be posed again, on the same states, for a plan of any length."""

    def due_by(end: int | None, tasks: TaskSystem | None) -> tuple[Problem, Node]:
        owed = owing(end=end)
        # As a last preference, the mission is put in the same terms as the whole.
        carried = [*preferences, Preference('', normal.all_of(owed.clauses), 0.0)]
        whole = normal.all_of([*owed.clauses, *owed.rules])
        posed = on_world(whole, preferences=carried, tasks=tasks)
        return replace(posed, preferences=posed.preferences[:-1]), posed.preferences[-1].formula

    tasks = due_by(FOREVER - 1, None)[0].tasks
    visits = RuleVisits(partial(due_by, tasks=tasks), overhang, notice)
    return replace(due_by(None, tasks)[0], visits=visits)


def owed_under(
    world: World,
    start: object,
    clauses: Sequence[Node],
    rules: Sequence[Node],
    horizon: int,
    signals: Signals,
    *,
    binding: bool,
    end: int | None = None,
) -> Owed:
    """Apply `logic.site_rules` in a world, clause by clause, as an explanation needs it."""

    def room(formula: Node) -> int:
        if not _open_visits([formula]):
            return 0
        return _room(Problem.on(world, start, formula, FOREVER, (), signals), [formula], world)

    owed = under_rules(
        clauses, rules, horizon, world.label, signals, room=room, binding=binding, end=end
    )
    return owed._replace(overtime=max(0, min(owed.overtime, _most_ticks(world) - horizon)))


def is_binding(scenario: Scenario) -> bool:
    """Tell whether a scenario sets its horizon."""
    return bool(_horizon_setting(scenario))


def _has_open_end(formula: Node) -> bool:
    return any(isinstance(x, Release) and x.hi == FOREVER for x in normal.subformulas(formula))


def _most_ticks(world: World) -> int:
    return min(limits.HORIZON_STEPS * world.ticks_per_step, MOST_TICKS)


def _horizon_setting(scenario: Scenario) -> int:
    world = scenario.world
    with Field(scenario.horizon, 'horizon', scenario.file).blamed():
        if (time := parse_horizon(str(scenario.horizon or 0))) is None:
            return FOREVER
        steps = ceil(time.steps(world.step_seconds))
        limits.require(steps, _most_ticks(world) // world.ticks_per_step, 'steps')
    return steps * world.ticks_per_step


def _open_visits(formulas: Sequence[Node]) -> int:
    """Count the untils with no deadline. Of alternatives that are chosen once, only one counts."""
    every: dict[Node, frozenset[Node]] = {}
    needed: dict[Node, frozenset[Node]] = {}
    for node in (x for formula in formulas for x in normal.subformulas(formula)):
        own = frozenset([node] if isinstance(node, Until) and node.hi == FOREVER else [])
        every[node] = own.union(*(every[child] for child in node.children))
        parts = [needed[child] for child in node.children]
        if isinstance(node, Or):
            needed[node] = max(parts, key=len, default=own)
        else:
            needed[node] = every[node] if isinstance(node, Release) else own.union(*parts)
    return len(frozenset().union(*(needed[formula] for formula in formulas)))


def _room(problem: Problem, formulas: Sequence[Node], world: World) -> int:
    """Allow one crossing of the world for each `F` with no deadline, and then for each task too.

    No route needs more moves than there are states. On a lattice that is far too many, and
    three times the time to the farthest cell leaves room to cross with a detour. One-way
    moves can make the way between two stops far longer than the way to either.
    """
    if not (visits := _open_visits(formulas)):
        return 0
    tasks = problem.tasks.tasks if problem.tasks else ()
    system = world.system
    crossing, once = system.size * int(system.duration.max(initial=1)), 0
    if system.cells is not None and system.size > 100:
        allowed = problem.without_keep_outs().system
        ticks = allowed.distances(problem.start, steps=True)
        farthest = ticks[: system.size][np.isfinite(ticks[: system.size])].max()
        if world.has_one_way_moves:
            moves = allowed.restricted(np.arange(allowed.size) < system.size)  # without the tasks
            ways = longest_ways(moves, problem.start)
            farthest, once = max(farthest, ways.each / 2), min(ways.once, crossing)
        crossing = int(np.clip(3 * farthest, 100 * world.ticks_per_step, crossing))
    driving = once + (visits + len(tasks)) * crossing
    return _with_charging(problem, world, driving) + sum(task.ticks for task in tasks)


def _with_charging(problem: Problem, world: World, driving: int) -> int:
    """Add to so many ticks of driving the detours and the stays that the battery may call for."""
    for level in (level for level in problem.levels if level.ticks_to_fill):
        drain = float((-level.changes(problem) / problem.system.duration).max(initial=0))
        least = level.least_at_end
        spare = level.start - least[np.isfinite(least)].max(initial=level.low)
        if driving * drain > spare:
            driving *= 1 + min(len(world.chargers), _MOST_DETOURS)
            driving += ceil((driving * drain - spare) * level.ticks_to_fill)
    return driving
