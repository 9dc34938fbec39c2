"""The paper's Problem 1, which is what every method is given."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mtl_planner import limits
from mtl_planner.logic import evaluate, normal, patterns
from mtl_planner.logic.circuit import Circuit
from mtl_planner.logic.motion import along_moves, with_handovers, with_one_name_each, without_gaps
from mtl_planner.logic.normal import (
    FALSE,
    FOREVER,
    And,
    Literal,
    Node,
    Reading,
    Release,
    Until,
)
from mtl_planner.logic.runs import RunTable
from mtl_planner.logic.signals import Signals, with_values
from mtl_planner.logic.tasks import at_most_once, with_task_states
from mtl_planner.planning.labelling import Labeller, Moves
from mtl_planner.planning.levels import Level, levels_of
from mtl_planner.planning.objective import Objective, Preference, last_arrival
from mtl_planner.planning.tasks import NO_TASK, TaskSpec, TaskSystem, Work
from mtl_planner.world.protocol import World
from mtl_planner.world.system import TransitionSystem

MOST_TICKS = limits.HORIZON_TICKS
_MOST_JUDGES = 64  # lists of formulas that a problem keeps ready to be judged again


class RuleVisits(NamedTuple):
    """The visits that time alone brings due under a site's rules: see `planning.rule_visits`.

    Attributes:
        due_by: gives the problem with only the visits that fall due by a tick, on the same
            states, and the mission's own part of its formula.
        overhang: the most ticks for which the mission can hold a parked robot past the horizon.
        notice: the ticks after the mission in which a visit that falls due is owed too.
        reserve: the ticks by which deadlines are `brought_forward`.
    """

    due_by: Callable[[int], tuple[Problem, Node]]
    overhang: int
    notice: int = 0
    reserve: int = 0


@dataclass(frozen=True, eq=False)
class Problem:
    """Find the path s_0 ... s_T from `start`, with T = `horizon`, that meets `formula` at the
    least cost: its `objective`, plus the weights of the `preferences` that it does not meet.

    Time is in ticks. A window that reaches past T sees s_T repeated, and a path may be given
    shorter if its last state can wait for free. A horizon of FOREVER asks for an endless plan.
    The path also says when each task is done: see `planning.tasks`.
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
    gaps: Mapping[Literal, list[Node]] = field(default_factory=dict)  # the areas that have each
    # The state that each stands for, if some have been added. Going there is no move.
    stands_for: np.ndarray | None = None
    within_move: np.ndarray | None = None  # the mask of the states added along moves
    last_states: np.ndarray | None = None  # the mask of the states allowed at the horizon
    tasks: TaskSystem | None = None
    has_patrol: bool = False  # some demand stops only because the horizon does
    overtime: int = 0  # the ticks of `horizon` that are only there to answer the site's rules
    visits: RuleVisits | None = None  # `formula` has them all, but a plan may end before some
    levels: tuple[Level, ...] = ()  # the charge and the loads, which must stay within bounds
    _sets: dict[Node, np.ndarray] = field(default_factory=dict, init=False, repr=False)
    _judges: dict[tuple[Node, ...], tuple[Circuit, Labeller]] = field(
        default_factory=dict, init=False, repr=False
    )

    @classmethod
    def on(
        cls,
        world: World,
        start: object,
        formula: Node,
        horizon: int,
        preferences: Sequence[Preference] = (),
        signals: Signals | None = None,
        tasks: TaskSystem | None = None,
    ) -> Problem:
        """Set a formula in normal form on a world. Each of its `signals` keeps its value.

        Given the `tasks` of another problem, it has the same states as that problem.
        """
        signals = signals or {}
        continuous = world.as_map() is not None or world.ticks_per_step > 1
        gaps: dict[Literal, np.ndarray] = {}
        areas: dict[Literal, list[Node]] = {}
        gap_names: dict[bytes, str] = {}

        def outline(name: str) -> Hashable:
            return name if name in signals else world.outline(name)

        def gap_in(area: Node) -> Literal | None:
            area = normal.substitute(area, lambda x: normal.TRUE if x.name in signals else x)
            if not len(edges := world.gaps(area)):
                return None
            name = gap_names.setdefault(edges.tobytes(), f'\0gap {len(gap_names)}')  # no region's
            gap = normal.literal(name, False, Reading.GAP)
            gaps[gap] = edges
            areas.setdefault(gap, []).append(area)
            return gap

        def as_planned(formula: Node) -> Node:
            formula = with_values(formula, signals)
            if continuous:
                formula = with_one_name_each(formula, outline)
                formula = without_gaps(with_handovers(formula, signals), gap_in)
            return formula

        formulas = [as_planned(each) for each in (formula, *(p.formula for p in preferences))]
        avoided = [
            x.name for x in _literals(formulas) if x.name in world.regions and not x.positive
        ]
        once = at_most_once(formulas, signals)
        formulas[0] = normal.all_of([formulas[0], once])
        formulas = [with_task_states(each, signals) for each in formulas]
        literals = _literals(formulas)
        tasks = tasks or _task_system(world, literals, signals)
        system = tasks.system if tasks else world.system

        def label(x: Literal) -> np.ndarray:
            if x.reading is Reading.GAP:
                return np.ones(system.size, bool)
            if tasks and x.reading is Reading.DONE:
                return tasks.done(x.name) == x.positive
            return world.label(x)[tasks.place] if tasks else world.label(x)

        crossings = {}
        for x in (x for x in literals if not x.positive and x.reading is not Reading.DONE):
            if len(edges := gaps[x] if x in gaps else world.crossings(x.name)):
                edges = np.flatnonzero(np.isin(tasks.move, edges)) if tasks else edges
                crossings[x.name] = _move_keys(system, system.source[edges], system.target[edges])
        return cls(
            system=system,
            start=world.locate(start, avoided),
            formula=formulas[0],
            horizon=horizon,
            labels={x: label(x) for x in literals},
            objective=Objective.of(world),
            preferences=tuple(
                p._replace(formula=each) for p, each in zip(preferences, formulas[1:], strict=True)
            ),
            crossings=crossings if continuous else None,
            gaps=areas,
            stands_for=tasks.place if tasks else None,
            tasks=tasks,
            levels=levels_of(world, tasks, signals),
        )

    @property
    def endless(self) -> bool:
        return self.horizon >= FOREVER

    @property
    def mission_horizon(self) -> int:
        """The tick at which the mission's own patrols stop, which no rule has a say in."""
        return self.horizon - self.overtime

    @cached_property
    def waits_anywhere(self) -> bool:
        """Whether the robot can wait for free at the start, and wherever an edge leads."""
        free = self.can_park
        return bool(free[self.start] and (free.all() or free[self.system.target].all()))

    @property
    def at_rest(self) -> np.ndarray:
        """The mask of the states that do not lie within a move."""
        return np.ones(self.system.size, bool) if self.within_move is None else ~self.within_move

    @property
    def can_end(self) -> np.ndarray:
        """The mask of the states at which a path may be at the horizon."""
        return self.at_rest if self.last_states is None else self.at_rest & self.last_states

    @cached_property
    def can_park(self) -> np.ndarray:
        """The mask of the states from which the robot can stay where it is for free."""
        free = self.system.waits_freely
        return free if self.stands_for is None else free[self.stands_for] & self.at_rest

    @property
    def instant_moves(self) -> bool:
        """Whether every move lasts one tick, however long a task may take."""
        return (self.tasks.world if self.tasks else self.system).unit_durations

    def places(self, states: np.ndarray) -> np.ndarray:
        """Return the state that each stands for, and in which the robot is if it parks there."""
        return states if self.stands_for is None else self.stands_for[states]

    def work(self, path: np.ndarray) -> list[Work]:
        """Return the tasks that a path does."""
        return self.tasks.work(path) if self.tasks else []

    def finish(self, path: np.ndarray) -> int:
        """Return the tick at which a path's last move or task ends."""
        tick = last_arrival(path)
        if not (self.tasks and tick):
            return tick
        after_task = self.tasks.completes[path[tick - 1]] != NO_TASK
        return tick - int(after_task and path[tick] == self.tasks.place[path[tick - 1]])

    def handling_seconds(self, ticks: int) -> float:
        """Return about how long it takes to build, check and report a path of so many ticks.

        None of that can be interrupted, so a patrol of days must leave time for it.
        """
        moves = self.tasks.world if self.tasks else self.system
        return ticks * (0.05e-6 + 2.4e-6 / moves.duration.max(initial=1))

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
        """Return a formula together with what it demands between states. `meets` judges it."""
        if self.crossings is None:
            return formula
        return along_moves(formula, self.crossings, unit_durations=self.instant_moves)

    def meets(
        self, formulas: Iterable[Node], path: np.ndarray, loop_start: int | None = None
    ) -> list[bool]:
        """Tell which formulas a path meets. The robot then parks, or goes on at `loop_start`."""
        circuit, labeller = self._judge(tuple(formulas))
        # The second lap is the first that is entered, and left, as all the later ones are.
        lap = path[:0] if loop_start is None else path[loop_start:]
        trace = labeller.along(self.system.stays(path, lap, lap))
        return evaluate.outputs(circuit, trace, len(path), len(lap)).at_start()

    def trace(self, sets: Sequence[Node], path: np.ndarray) -> RunTable:
        """Return the ticks of a path at which each of some propositional formulas holds."""
        return Labeller(self, sets).along(self.system.stays(path))

    def accepts(self, path: np.ndarray, loop_start: int | None = None) -> bool:
        """Tell whether a path is whole, from the start to the horizon, and meets the formula."""
        if loop_start is None:
            ticks, driven = len(path) - 1, [path]
            whole = ticks == self.horizon or (
                0 <= ticks < self.horizon and self.can_park[path[-1]]
            )
        else:
            whole, driven = self.endless, [path, path[loop_start:], path[[loop_start]]]
        return bool(
            whole
            and path[0] == self.start
            and self.system.travel_cost(*driven) < np.inf
            and not (self.tasks and self.tasks.repeats(np.concatenate(driven)))
            and all(level.holds(self, path, loop_start) for level in self.levels)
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
            return self.objective.value(self.system, path, self.finish(path)) + weights
        return self.lap_cost(path[loop_start:]) + weights

    def tie_break(self, path: np.ndarray) -> float:
        return self.objective.tie_break(self.system, path, self.finish(path))

    def parks(self, path: np.ndarray, loop_start: int | None) -> bool:
        last = path[-1]
        return loop_start is None or bool(
            (path[loop_start:] == last).all() and self.system.waits_freely[last]
        )

    def lap_cost(self, lap: np.ndarray) -> float:
        travel = self.system.travel_cost(lap, lap[:1])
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
        kept = Labeller(self, [held]).on(Moves(source, target, np.ones(len(edges), bool)))
        return edges[~kept.mask(0, len(edges)) & (edges >= 0)]

    def _judge(self, formulas: tuple[Node, ...]) -> tuple[Circuit, Labeller]:
        """Return what judges some formulas. Making it takes longer than judging a path does."""
        if formulas not in self._judges:
            if len(self._judges) >= _MOST_JUDGES:
                self._judges.clear()
            circuit = Circuit.of([self.along_moves(each) for each in formulas], whole_sets=True)
            self._judges[formulas] = circuit, Labeller(self, circuit.inputs)
        return self._judges[formulas]


def _literals(formulas: Iterable[Node]) -> list[Literal]:
    return list(dict.fromkeys(x for formula in formulas for x in normal.literals(formula)))


def _task_system(world: World, literals: list[Literal], signals: Signals) -> TaskSystem | None:
    """Return the world with the tasks whose completion is among the literals, if any is."""
    tick_seconds, tasks = world.step_seconds / world.ticks_per_step, []
    for name in dict.fromkeys(x.name for x in literals if x.reading is Reading.DONE):
        task = signals[name]
        region = world.label(normal.literal(str(task.at)))
        ticks = min(task.ticks(tick_seconds), MOST_TICKS + 1)
        tasks.append(TaskSpec(name, str(task.at), region, ticks, task.recurs))
    return TaskSystem.of(world.system, tasks) if tasks else None


def _move_keys(system: TransitionSystem, source: np.ndarray, target: np.ndarray) -> np.ndarray:
    return source.astype(np.int64) * system.size + target
