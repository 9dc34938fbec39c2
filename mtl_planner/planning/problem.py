"""The paper's Problem 1, which is what every method is given."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import ceil

import numpy as np

from mtl_planner import limits
from mtl_planner.io.field import Field
from mtl_planner.logic import normal, patterns, syntax
from mtl_planner.logic.endless import holds_on_lasso
from mtl_planner.logic.evaluate import verdicts
from mtl_planner.logic.lowering import bounded_horizon, bounded_lookahead, end_patrols
from mtl_planner.logic.motion import along_moves, with_handovers
from mtl_planner.logic.normal import (
    FALSE,
    FOREVER,
    And,
    Literal,
    Node,
    Or,
    Reading,
    Release,
    Until,
)
from mtl_planner.logic.parser import parse_horizon
from mtl_planner.logic.tokens import own_words
from mtl_planner.planning.objective import Objective, Preference
from mtl_planner.scenario import Scenario
from mtl_planner.world.protocol import World
from mtl_planner.world.system import TransitionSystem

MOST_TICKS = 10_000_000  # a path has an entry for each


@dataclass(frozen=True, eq=False)
class Problem:
    """Find the path s_0 ... s_T from `start`, with T = `horizon`, that meets `formula` at the
    least cost: its `objective`, plus the weights of the `preferences` that it does not meet.

    Time is in ticks. A window that reaches past T sees s_T repeated, and a path may be given
    shorter if its last state can wait for free. A horizon of FOREVER asks for an endless plan.
    """

    system: TransitionSystem
    start: int
    formula: Node
    horizon: int
    labels: Mapping[Node, np.ndarray]  # the states at which each literal holds
    objective: Objective = field(default_factory=Objective)
    preferences: tuple[Preference, ...] = ()
    # By negated region, the moves that cut across it, as source * system.size + target. None
    # says that the labels tell all: there is nothing between states.
    crossings: Mapping[str, np.ndarray] | None = None
    # The state that each stands for, if a reduction has added some. Going there is no move.
    stands_for: np.ndarray | None = None
    _sets: dict[Node, np.ndarray] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def on(
        cls,
        world: World,
        start: object,
        formula: Node,
        horizon: int | None = None,
        preferences: Sequence[Preference] = (),
    ) -> Problem:
        """Set a formula in normal form on a world. With no `horizon`, it gets what it needs."""
        if continuous := world.as_map() is not None or world.ticks_per_step > 1:
            formula = with_handovers(formula)
            preferences = [p._replace(formula=with_handovers(p.formula)) for p in preferences]
        formulas = [formula, *(p.formula for p in preferences)]
        literals = dict.fromkeys(x for each in formulas for x in normal.literals(each))
        avoided = [x.name for x in literals if not x.positive]
        system, crossings = world.system, {}
        for name in avoided:
            if len(edges := world.crossings(name)):
                crossings[name] = _move_keys(system, system.source[edges], system.target[edges])
        problem = cls(
            system=system,
            start=world.locate(start, avoided),
            formula=formula,
            horizon=FOREVER if horizon is None else horizon,
            labels={x: world.label(x) for x in literals},
            objective=Objective.of(world),
            preferences=tuple(preferences),
            crossings=crossings if continuous else None,
        )
        if horizon is None:
            needed = max(map(bounded_lookahead, formulas)) + _room_for_open_ends(problem, world)
            return problem.ending_at(min(needed, _most_ticks(world)))
        return problem

    @property
    def endless(self) -> bool:
        return self.horizon >= FOREVER

    @cached_property
    def waits_anywhere(self) -> bool:
        """Whether the robot can wait for free at the start, and wherever an edge leads."""
        free = self.system.waits_freely
        return bool(free[self.start] and (free.all() or free[self.system.target].all()))

    @property
    def can_end(self) -> np.ndarray:
        """The mask of the states at which a path may end: all but those that lie within a move."""
        real = self.stands_for is None or self.stands_for == np.arange(self.system.size)
        return self.system.waits_freely | real

    def handling_seconds(self, ticks: int) -> float:
        """Return about how long it takes to build, check and report a path of so many ticks.

        None of that can be interrupted, so a patrol of days must leave time for it.
        """
        return ticks * (0.3e-6 + 2.2e-6 / self.system.duration.max(initial=1))

    def ending_at(self, horizon: int) -> Problem:
        """Return the problem with a horizon, at which its open-ended patrols stop."""
        ended = [p._replace(formula=end_patrols(p.formula, horizon)) for p in self.preferences]
        formula = end_patrols(self.formula, horizon)
        return replace(self, formula=formula, horizon=horizon, preferences=tuple(ended))

    def states(self, propositional: Node) -> np.ndarray:
        """Return the mask of the states that meet a formula with no temporal operator."""
        if propositional in self.labels:
            return self.labels[propositional]
        if propositional not in self._sets:
            both = isinstance(propositional, And)
            mask = np.full(self.system.size, both)
            for part in propositional.children:
                (np.logical_and if both else np.logical_or)(mask, self.states(part), out=mask)
            self._sets[propositional] = mask
        return self._sets[propositional]

    def along_moves(self, formula: Node) -> Node:
        """Return a formula together with what it demands between states. `truth` judges it."""
        if self.crossings is None:
            return formula
        return along_moves(formula, self.crossings, unit_durations=self.system.unit_durations)

    def truth(
        self, node: Node, source: np.ndarray, target: np.ndarray, moving: np.ndarray
    ) -> np.ndarray:
        """Judge a propositional formula on moves: while `moving`, or else on reaching `target`.

        While moving, it holds if it does at both ends, and the move cuts no region that it avoids.
        """
        if not isinstance(node, Literal):
            both = isinstance(node, And)
            parts = [self.truth(part, source, target, moving) for part in node.children]
            value = np.all(parts, axis=0) if both else np.any(parts, axis=0)
            if (
                isinstance(node, Or) and parts and moving.any()
            ):  # one part may take over from another
                at_rest = np.zeros_like(moving)
                ends = [self.truth(node, end, end, at_rest) for end in (source, target)]
                cuts = [self._cuts(x, source, target) for x in normal.literals(node)]
                value |= ends[0] & ends[1] & ~np.any(cuts, axis=0)
            return value if parts else np.full(len(target), both)
        if node.reading is Reading.MOVING:
            return moving
        if node.reading is Reading.MOVE:
            return ~(self._cuts(node, source, target) & (moving | self.system.unit_durations))
        label = self.labels[node]
        if not moving.any():
            return label[target]
        if node.reading is Reading.BORDER:
            return label[target] | (moving & label[source])
        return label[target] & (~moving | (label[source] & ~self._cuts(node, source, target)))

    def meets(
        self, formulas: Iterable[Node], path: np.ndarray, loop_start: int | None = None
    ) -> list[bool]:
        """Tell which formulas a path meets. The robot then parks, or goes on at `loop_start`."""
        if loop_start is None:
            return verdicts(map(self.along_moves, formulas), self._signals(path))
        # The second lap is the first that is entered, and left, as all the later ones are.
        lap = path[loop_start:]
        signal, length = self._signals(np.concatenate([path, lap, lap])), len(path) + len(lap)
        return [
            all(
                holds_on_lasso(part, lambda node: signal(node)[:length], len(path))
                for part in normal.conjuncts(self.along_moves(formula))
            )
            for formula in formulas
        ]

    def _signals(self, path: np.ndarray) -> Callable[[Node], np.ndarray]:
        """Return what gives the truth of a propositional formula at each tick of a path."""
        stays = self.system.stays(path)
        # Each stay has three phases: the tick of arrival, the wait, and the move to the next.
        here = stays.state
        before, after = np.append(here[0], here[:-1]), np.append(here[1:], here[-1])
        waits = stays.departure - stays.arrival
        waits[-1] += 1  # for the parked robot has not just arrived
        moves = np.append(stays.arrival[1:] - stays.departure[:-1] - 1, 0)
        ticks = np.column_stack([np.ones_like(waits), waits, moves]).ravel()
        source = np.column_stack([before, here, here]).ravel()[ticks > 0]
        target = np.column_stack([here, here, after]).ravel()[ticks > 0]
        moving = np.tile([False, False, self.crossings is not None], len(here))[ticks > 0]
        if self.crossings is None:
            target = np.repeat(here, 3)[ticks > 0]

        def signal(node: Node) -> np.ndarray:
            return np.repeat(self.truth(node, source, target, moving), ticks[ticks > 0])

        return signal

    def accepts(self, path: np.ndarray, loop_start: int | None = None) -> bool:
        """Tell whether a path is whole, from the start to the horizon, and meets the formula."""
        if loop_start is None:
            ticks, driven = len(path) - 1, path
            whole = ticks == self.horizon or (
                0 <= ticks < self.horizon and self.system.waits_freely[path[-1]]
            )
        else:
            whole, driven = (
                self.endless,
                np.concatenate([path, path[loop_start:], path[[loop_start]]]),
            )
        return bool(
            whole
            and path[0] == self.start
            and self.system.travel_cost(driven) < np.inf
            and self.meets([self.formula], path, loop_start)[0]
        )

    def dropped(self, path: np.ndarray, loop_start: int | None = None) -> list[Preference]:
        """Return the preferences that a path does not meet."""
        if not self.preferences:
            return []
        met = self.meets([p.formula for p in self.preferences], path, loop_start)
        return [p for p, kept in zip(self.preferences, met, strict=True) if not kept]

    def cost(self, path: np.ndarray, loop_start: int | None = None) -> float:
        """Return what a plan costs. An endless one that keeps moving is priced by its lap."""
        weights = sum(p.weight for p in self.dropped(path, loop_start))
        if self.parks(path, loop_start):
            return self.objective.value(self.system, path) + weights
        return self.lap_cost(path[loop_start:]) + weights

    def parks(self, path: np.ndarray, loop_start: int | None) -> bool:
        last = path[-1]
        return loop_start is None or bool(
            (path[loop_start:] == last).all() and self.system.waits_freely[last]
        )

    def lap_cost(self, lap: np.ndarray) -> float:
        travel = self.system.travel_cost(np.append(lap, lap[0]))
        return travel * self.objective.hour / len(lap) if self.cost_per == 'hour' else travel

    @cached_property
    def cost_per(self) -> str:
        """By what a lap is priced: by the 'hour' if some deadline recurs, or else by the 'lap'."""
        formulas = self.formula, *(p.formula for p in self.preferences)
        nodes = (node for formula in formulas for node in normal.subformulas(formula))
        lasting = (node for node in nodes if isinstance(node, Release) and node.hi == FOREVER)
        inner = (node for outer in lasting for node in normal.subformulas(outer.right))
        return 'hour' if any(isinstance(n, Until) and n.hi < FOREVER for n in inner) else 'lap'

    def without_keep_outs(self) -> Problem:
        """Return an equivalent problem whose all-time `G p` are cut out of the graph instead."""
        system, rest = self.system, []
        allowed, keep = np.ones(system.size, bool), np.ones(len(system.source), bool)
        for part in normal.conjuncts(self.formula):
            if patterns.is_keep_out(part, self.horizon):
                allowed &= self.states(part.right)
                keep[self.cutting(system, part.right)] = False
            else:
                rest.append(part)
        if not allowed.all():
            keep &= allowed[system.source] & allowed[system.target]
        formula = normal.all_of(rest) if allowed[self.start] else FALSE
        return replace(self, system=system.with_edges(keep), formula=formula)

    def cutting(self, system: TransitionSystem, held: Node) -> np.ndarray:
        """Return the edges of a system that break a propositional formula by cutting across."""
        names = {x.name for x in normal.literals(held) if not x.positive}
        keys = [keys for name, keys in (self.crossings or {}).items() if name in names]
        source, target = np.divmod(np.concatenate([np.empty(0, int), *keys]), system.size)
        edges = system.edges_between(source, target)
        return edges[~self.truth(held, source, target, np.ones(len(edges), bool)) & (edges >= 0)]

    def _cuts(self, literal: Literal, source: np.ndarray, target: np.ndarray) -> np.ndarray:
        keys = None if literal.positive else (self.crossings or {}).get(literal.name)
        if keys is None:
            return np.zeros(len(source), bool)
        return np.isin(_move_keys(self.system, source, target), keys)


def build_problem(scenario: Scenario) -> Problem:
    """Turn a scenario into a problem: parse, abstract the map, and settle when it all ends."""
    world, mission = scenario.world, scenario.formula()
    with Field(scenario.mission, 'mission', scenario.file).blamed():
        horizon = bounded_horizon(mission, world.step_seconds) * world.ticks_per_step
        formula = scenario.lowered(mission)
        preferences = [
            Preference(
                own_words(scenario.mission, c), scenario.lowered(c.args[0]), float(c.weight)
            )
            for c in syntax.clauses(mission)
            if syntax.is_preference(c)
        ]
        if scenario.signals:  # a task adds a stay
            formulas = formula, *(p.formula for p in preferences)
            horizon = max(horizon, *map(bounded_lookahead, formulas))
        limits.require(horizon, MOST_TICKS, "ticks in the mission's horizon")
    asked = _horizon_setting(scenario)
    problem = Problem.on(world, scenario.start, formula, FOREVER, preferences)
    if asked == FOREVER:
        return problem
    horizon = max(horizon, asked) if asked else horizon + _room_for_open_ends(problem, world)
    return problem.ending_at(min(horizon, _most_ticks(world)))


def _move_keys(system: TransitionSystem, source: np.ndarray, target: np.ndarray) -> np.ndarray:
    return source.astype(np.int64) * system.size + target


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


def _room_for_open_ends(problem: Problem, world: World) -> int:
    """With no `horizon` set, allow one crossing of the world for each `F` with no deadline.

    No route needs more moves than there are states. On a lattice that is far too many, and
    three times the time to the farthest cell leaves room to cross with a detour.
    """
    formulas = problem.formula, *(p.formula for p in problem.preferences)
    nodes = {node for formula in formulas for node in normal.subformulas(formula)}
    visits = sum(isinstance(node, Until) and node.hi == FOREVER for node in nodes)
    system = problem.system
    crossing = system.size * int(system.duration.max(initial=1))
    if visits and system.cells is not None and system.size > 100:
        ticks = problem.without_keep_outs().system.distances(problem.start, steps=True)
        farthest = ticks[np.isfinite(ticks)].max()
        crossing = int(np.clip(3 * farthest, 100 * world.ticks_per_step, crossing))
    return visits * crossing
