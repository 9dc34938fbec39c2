"""What can be tuned. Each field becomes a ROS parameter, with its description and range."""

from __future__ import annotations

import math
import re
from dataclasses import asdict, dataclass, field, fields
from functools import cached_property
from typing import Any

from mtl_planner import limits
from mtl_planner.io.field import Field
from mtl_planner.io.robot_file import read_footprint
from mtl_planner.logic.parser import parse_horizon
from mtl_planner.planning.planner import METHODS, SOLVERS, TIME_LIMIT, Options
from mtl_planner.scenario import CELL_SIZE, COSTS, ROBOT_RADIUS, SPEED
from mtl_planner.world.footprint import Footprint
from mtl_planner.world.supplies import Battery, Supplies
from mtl_planner.world.timing import TIMINGS, Agility

ON_MISS = ('stop', 'continue')


def setting(
    default: Any,
    about: str,
    *,
    within: tuple[float, float] | None = None,
    among: tuple[str, ...] | None = None,
    fixed: bool = False,
) -> Any:
    """Declare a field. A `fixed` one cannot change while its node runs."""
    metadata = {'about': about, 'within': within, 'among': among, 'fixed': fixed}
    return field(default=default, metadata=metadata)


def _numbers(given: Field) -> tuple[float, ...]:
    # ROS has no list of both whole numbers and reals: `ros2 param set` sends its text instead.
    if isinstance(given.value, str) and (text := re.fullmatch(r'\s*\[([^]]*)\]\s*', given.value)):
        given = Field(text[1].split(',') if text[1].strip() else [], given.key)
    return tuple(item.number() for item in given.default(()).items())


@dataclass(frozen=True)
class Settings:
    """Refuses bad values, and gives each good one the type of its default."""

    def __post_init__(self) -> None:
        for spec in fields(self):
            given = Field(getattr(self, spec.name), spec.name)
            value: Any
            if isinstance(spec.default, bool):
                value = given.flag()
            elif spec.default is None:  # a flag that may be left unset
                value = None if given.value is None else given.flag()
            elif isinstance(spec.default, tuple):
                value = _numbers(given)
            elif spec.metadata['within']:
                value = given.number(*spec.metadata['within'])
                value = given.integer() if isinstance(spec.default, int) else value
            else:
                among = spec.metadata['among']
                value = given.choice(among) if among else given.text()
            object.__setattr__(self, spec.name, value)


@dataclass(frozen=True)
class BodySettings(Settings):
    robot_radius: float = setting(ROBOT_RADIUS, "The robot's radius (m).", within=(0.0, 100.0))
    footprint: str = setting('', 'As in Nav2: "[[x, y], ...]". It replaces robot_radius.')
    may_reverse: bool | None = setting(
        None, 'With a footprint. False: never. True: even if the laser does not look astern.'
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        _ = self.body  # refuses a bad footprint

    @cached_property
    def body(self) -> Footprint:
        """The `footprint`, or else a disc of `robot_radius`."""
        return read_footprint(Field(self.footprint, 'footprint')) or Footprint(self.robot_radius)


@dataclass(frozen=True)
class PlannerSettings(BodySettings):
    cell_size: float = setting(CELL_SIZE, 'Side of a lattice cell (m).', within=(0.001, 100.0))
    speed: float = setting(
        SPEED, 'Top speed of a plan (m/s). A step is a diagonal move at it.', within=(0.001, 100.0)
    )
    acceleration: float = setting(
        Agility.acceleration, 'Of a smooth plan, and its braking (m/s^2).', within=(0.01, 100.0)
    )
    capacity: float = setting(0.0, 'The most loads aboard. 0: no limit.', within=(0.0, 1e9))
    battery_range: float = setting(
        0.0, 'How far a full charge lasts (m). 0: plan with no battery.', within=(0.0, 1e9)
    )
    battery_charge_time: float = setting(3600.0, 'From empty to full (s).', within=(1e-9, 1e9))
    battery_reserve: float = setting(
        0.0, 'The share of a full charge that is always kept.', within=(0.0, 1.0)
    )
    battery_level: float = setting(
        1.0, 'The share of a full charge, until battery_state tells.', within=(0.0, 1.0)
    )
    cost: str = setting('distance', 'What a plan minimises.', among=COSTS)
    timing: str = setting(
        'uniform', 'Whether a move lasts a step or its own time, or is smoothed.', among=TIMINGS
    )
    method: str = setting('auto', 'How to plan.', among=METHODS)
    solver: str = setting('auto', 'The MIP solver.', among=SOLVERS)
    gurobi_params: str = setting('', 'Gurobi parameters, as "Name=value Name=value".')
    time_limit: float = setting(TIME_LIMIT, 'Time for one plan (s).', within=(0.001, 86400.0))
    explain_time_limit: float = setting(
        5.0, 'Time for explaining an infeasible mission (s). 0: none.', within=(0.0, 86400.0)
    )
    horizon: str = setting(
        '0', 'When open-ended missions end: steps, a time such as 10min, or forever. 0: as needed.'
    )
    on_miss: str = setting(
        'stop', 'What a missed deadline does, unless a job has its own setting.', among=ON_MISS
    )
    map_type: str = setting(
        'auto', 'A costmap is already inflated.', among=('auto', 'occupancy', 'costmap')
    )
    occupied_threshold: int = setting(
        50, 'The least value of an obstacle, unless the map is a costmap.', within=(1, 100)
    )
    allow_unknown: bool = setting(False, 'Plan through unknown space, as while mapping.')
    speckle_size: int = setting(
        0, 'Ignore islands of at most so many blocked pixels.', within=(0, 1_000_000)
    )
    origin_yaw: str = setting(
        'apply', "Nav2 ignores the yaw of a map's origin.", among=('apply', 'ignore')
    )
    obstacle_margin: float = setting(
        0.05, 'Preferred clearance from obstacles, beyond the radius (m).', within=(0.0, 10.0)
    )
    region_margin: float = setting(
        0.1, 'Preferred clearance from keep-outs (m). Goals get half as depth.', within=(0.0, 10.0)
    )
    time_margin: float = setting(
        2.0, 'Preferred slack on deadlines, dwells and closures (s).', within=(0.0, 3600.0)
    )
    battery_margin: float = setting(
        0.05, 'Preferred share of a full charge beyond the reserve.', within=(0.0, 0.5)
    )
    turn_rate: float = setting(
        Agility.turn_rate, 'How fast a plan turns (rad/s).', within=(0.05, 1e3)
    )
    max_lag: float = setting(3.0, 'Replan when this far behind (s).', within=(0.1, 86400.0))
    max_deviation: float = setting(
        0.3, 'Replan when this far off the path (m).', within=(0.01, 100.0)
    )
    pose_timeout: float = setting(1.5, 'A pose this old is stale (s).', within=(0.05, 60.0))
    patience: float = setting(
        0.25, 'Time to better a first plan before the robot sets off (s).', within=(0.0, 86400.0)
    )
    obstacle_range: float = setting(
        3.0, 'Plan round what the laser sees this near (m). 0: never.', within=(0.0, 100.0)
    )
    obstacle_persistence: float = setting(
        1.0, 'What stays this long is planned round, not waited for (s).', within=(0.05, 3600.0)
    )
    obstacle_memory: float = setting(
        60.0, 'Forget an obstacle that has been out of sight this long (s).', within=(0.5, 1e6)
    )
    time_reserve: float = setting(
        8.0,
        'With a laser: more slack on deadlines, for what it may see (s).',
        within=(0.0, 3600.0),
    )
    haste: float = setting(
        1.0, 'Times speed, to regain time_reserve after a hold-up. 1: never.', within=(1.0, 3.0)
    )
    escape_distance: float = setting(
        0.0, 'Drive this far out of what the map says is blocked (m).', within=(0.0, 100.0)
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        with Field(self.horizon, 'horizon').blamed():
            limits.require(self.horizon_steps, limits.HORIZON_STEPS, 'steps')
        if any('=' not in pair for pair in self.gurobi_params.split()):
            raise Field(None, 'gurobi_params').error('write each one as Name=value')
        if self.battery_reserve == 1:
            raise Field(None, 'battery_reserve').error('must be below 1')

    @property
    def supplies(self) -> Supplies:
        battery = Battery(
            self.battery_range, self.battery_charge_time, self.battery_level, self.battery_reserve
        )
        return Supplies(battery if battery.range else None, self.capacity or math.inf)

    @property
    def agility(self) -> Agility:
        return Agility(self.acceleration, self.turn_rate)

    @property
    def step_seconds(self) -> float:
        return math.sqrt(2) * self.cell_size / self.speed

    @property
    def horizon_steps(self) -> int:
        """The `horizon`: 0 if there is none, or it is `forever`."""
        time = parse_horizon(self.horizon or '0')
        return math.ceil(time.steps(self.step_seconds)) if time else 0

    @property
    def endless(self) -> bool:
        return parse_horizon(self.horizon or '0') is None

    @property
    def binding(self) -> bool:
        """Whether `horizon` is set, be it to `forever`."""
        return self.endless or bool(self.horizon_steps)

    @property
    def options(self) -> Options:
        pairs = dict(pair.split('=', 1) for pair in self.gurobi_params.split())
        return Options(self.method, self.solver, self.time_limit, pairs)


def supply_settings(supplies: Supplies) -> dict[str, float]:
    """Return the settings that say what a scenario's `battery` and `capacity` do."""
    battery = asdict(supplies.battery) if supplies.battery else {}
    capacity = {'capacity': supplies.capacity} if supplies.capacity < math.inf else {}
    return {f'battery_{key}': value for key, value in battery.items()} | capacity


@dataclass(frozen=True)
class DriveLimits(Settings):
    max_speed: float = setting(
        1.0, "Top speed (m/s). Above the planner's speed, to catch up.", within=(0.01, 100.0)
    )
    max_acceleration: float = setting(
        1.0, 'Speeding up and braking (m/s^2).', within=(0.01, 100.0)
    )
    max_turn_rate: float = setting(2.0, 'Top rate of turn (rad/s).', within=(0.01, 100.0))
    max_turn_acceleration: float = setting(
        4.0, 'Change in the rate of turn (rad/s^2).', within=(0.01, 1000.0)
    )
