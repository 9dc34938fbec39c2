"""Time one method on one case, in a process of its own so that its peak memory is its own."""

from __future__ import annotations

import math
import multiprocessing
import resource
import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache
from importlib import import_module
from multiprocessing.connection import Connection
from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph, csr_matrix

from mtl_planner.api import plan
from mtl_planner.bench.cp_sat import CP_SAT, plan_with_cp_sat
from mtl_planner.bench.published import PublishedTour
from mtl_planner.bench.pyvrp import PYVRP, plan_with_pyvrp
from mtl_planner.bench.vehicle_routing import NotRouting
from mtl_planner.errors import InputError
from mtl_planner.native.library import load_all
from mtl_planner.planning.budget import Budget, Progress
from mtl_planner.planning.horizon import build_problem
from mtl_planner.planning.micp.solve import relax
from mtl_planner.planning.result import Result
from mtl_planner.scenario import Scenario, load_scenario
from mtl_planner.world.discrete import GridWorld

WITNESS_ROUNDING = 0.005  # a file gives a witness's cost to two decimals
_REPEATS, _REPEAT_SECONDS = 5, 2.0  # a quick run is repeated, and the median taken
_NEARLY = 0.9  # of its time limit, since a method keeps a little back to finish in
_RELAXED = ('standard', 'paper', 'edge_flow')
_PEER_MODULES = {CP_SAT: 'ortools.sat.python.cp_model', PYVRP: 'pyvrp'}
_WARM_UP = {
    'grid': {'width': 3, 'height': 3},
    'start': [0, 0],
    'regions': {'a': {'cells': [[2, 2]]}, 'b': {'cells': [[0, 2]]}},
    'mission': 'F[0,4] a & F[0,4] b',
}


@dataclass(frozen=True)
class Case:
    suite: str
    name: str
    load: Callable[[], Scenario]  # timed, so it must keep nothing between calls
    methods: tuple[str, ...] = ('auto',)
    size: float | None = None  # its place along a series
    gaps: bool = False  # also solve each encoding's relaxation
    witness_cost: Callable[[], float | None] | None = None  # of a plan that is known to be valid
    tour: PublishedTour | None = None  # what the scenario was written from
    once: bool = False  # however quick, a run is not repeated


class Cap(NamedTuple):
    """The time limit of each run."""

    amount: float
    unit: str = 's'  # or 'sweeps'

    def __str__(self) -> str:
        return f'{self.amount:g} {self.unit}'

    def seconds(self, sweep_seconds: float) -> float:
        return self.amount * (sweep_seconds if self.unit == 'sweeps' else 1)


@dataclass
class Record:
    suite: str
    case: str
    method: str
    size: float | None = None
    status: str = 'error'
    message: str = ''
    answered_by: str = ''
    cost: float | None = None
    bound: float | None = None
    witness_cost: float | None = None
    optimum: float | None = None  # as published
    time_limit: float | None = None  # in seconds
    seconds: float | None = None
    sweep_seconds: float | None = None  # the lesser of those timed just before and after
    abstracted_seconds: float | None = None  # the same mission, given the map's lattice
    first_plan_seconds: float | None = None
    within_5_percent_seconds: float | None = None
    peak_mb: float | None = None
    binaries: int | None = None
    variables: int | None = None
    relaxation: float | None = None
    flow: list[float] = field(default_factory=list, repr=False)

    @property
    def capped(self) -> bool:
        """Whether time ran out. A method may also stop early with a plan and no proof."""
        late = (self.seconds or 0) >= _NEARLY * (self.time_limit or 0)
        return self.status == 'timeout' or (self.status == 'feasible' and late)

    @property
    def capped_seconds(self) -> float:
        return min(self.seconds or 0, self.time_limit or math.inf)

    @property
    def beats_witness(self) -> bool:
        """Whether the plan costs no more than the witness."""
        if self.cost is None or self.witness_cost is None:
            return False
        return self.cost <= self.witness_cost + WITNESS_ROUNDING

    @property
    def excess(self) -> float | None:
        """The share by which the cost is over the published optimum. It may be negative."""
        return self.cost / self.optimum - 1 if self.optimum and self.cost is not None else None

    def in_sweeps(self, seconds: float | None) -> float | None:
        return seconds / self.sweep_seconds if seconds and self.sweep_seconds else None


def measure(case: Case, method: str, solver: str, cap: Cap) -> Record:
    """Run a method on a case. Bad input, or a process that dies, is a record of an error."""
    record = Record(case.suite, case.name, method, case.size)
    record.optimum = case.tour.optimum if case.tour else None
    context = multiprocessing.get_context('fork')
    inbox, outbox = context.Pipe(duplex=False)
    child = context.Process(target=_work, args=(case, record, solver, cap, outbox))
    child.start()
    outbox.close()
    try:
        return inbox.recv()
    except EOFError:
        return replace(record, message='the process died')
    finally:
        child.kill()
        child.join()


def _work(case: Case, record: Record, solver: str, cap: Cap, outbox: Connection) -> None:
    try:
        if record.method in _PEER_MODULES:
            import_module(_PEER_MODULES[record.method])
        else:
            load_all()
            plan(load_scenario(_WARM_UP), record.method, solver)
        _time_case(case, record, solver, cap)
        who = resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN
        record.peak_mb = sum(resource.getrusage(each).ru_maxrss for each in who) / 1024
        record.witness_cost = case.witness_cost() if case.witness_cost else None
        if case.gaps and record.method in _RELAXED:
            budget = Budget.of(record.time_limit or 0)
            relaxed = relax(build_problem(case.load()), record.method, budget, solver=solver)
            record.binaries, record.variables = relaxed.binaries, relaxed.variables
            record.relaxation = relaxed.value
            record.flow = [] if relaxed.flow is None else relaxed.flow.tolist()
    except InputError as error:
        record.message = str(error)
    except NotRouting:
        record.status, record.message = 'skipped', 'not a routing mission that it can model'
    except KeyboardInterrupt:
        return
    outbox.send(record)


def _time_case(case: Case, record: Record, solver: str, cap: Cap) -> None:
    to_a_plan: list[float] = []
    to_5_percent: list[float] = []

    def solve(
        load: Callable[[], Scenario], listen: Callable[[Progress], None] | None = None
    ) -> Result:
        if record.method == CP_SAT:
            return plan_with_cp_sat(load(), limit, listen)
        if record.method == PYVRP:
            return plan_with_pyvrp(case.tour or load(), limit, listen)
        return plan(load(), record.method, solver, limit, on_progress=listen)

    def cold() -> None:
        began = time.perf_counter()
        plans: list[float] = []
        close_plans: list[float] = []

        def listen(progress: Progress) -> None:
            if progress.cost is not None:
                plans.append(time.perf_counter() - began)
                if progress.cost <= 1.05 * (progress.bound or 0):
                    close_plans.append(plans[-1])

        result = solve(load, listen)
        listen(Progress('done', result.cost, result.bound))
        to_a_plan.extend(plans[:1])
        to_5_percent.extend(close_plans[:1])
        record.status, record.cost, record.bound = result.status.value, result.cost, result.bound
        record.answered_by, record.seconds = result.method, time.perf_counter() - began
        record.message = result.message if result.status == 'error' else ''

    # A peer is handed a tour's matrix, so reading the graph that stands for it is not timed.
    load = cache(case.load) if case.tour else case.load
    load()  # a generated case chooses its stops now, off the clock
    sweep_before = sweep_seconds()
    record.time_limit = limit = cap.seconds(sweep_before)
    record.seconds = _median_seconds(cold, again=lambda: not (case.once or record.capped))
    record.sweep_seconds = min(sweep_before, sweep_seconds())
    record.first_plan_seconds = statistics.median(to_a_plan) if to_a_plan else None
    record.within_5_percent_seconds = statistics.median(to_5_percent) if to_5_percent else None
    if case.once or record.capped or record.seconds > _REPEAT_SECONDS:
        return
    scenario = case.load()
    if world := scenario.world.as_map():
        _ = world.system
        record.abstracted_seconds = _median_seconds(
            lambda: solve(lambda: replace(scenario, world=replace(world)))
        )


def _median_seconds(work: Callable[[], object], again: Callable[[], bool] = lambda: True) -> float:
    times: list[float] = []
    while not times or (len(times) < _REPEATS and sum(times) < _REPEAT_SECONDS and again()):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return statistics.median(times)


def sweep_seconds() -> float:
    """Time Dijkstra's algorithm from a corner of a 200 by 200 grid: the unit called a sweep."""
    graph = csr_matrix(GridWorld(np.ones((200, 200), bool), cost='distance').system.matrix)
    graph.eliminate_zeros()
    return _median_seconds(lambda: csgraph.dijkstra(graph, indices=0))
