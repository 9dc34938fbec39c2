"""`Simulation`: try a mission or a script with no ROS. docs/simulation.md describes it."""

from __future__ import annotations

import json
import math
import uuid
from collections import deque
from collections.abc import Callable
from dataclasses import fields, replace
from itertools import islice
from typing import Any

import numpy as np

from mtl_planner.errors import InputError, did_you_mean, shown
from mtl_planner.execution.event_file import EventFile
from mtl_planner.execution.events import is_stale_task
from mtl_planner.execution.intake import job_message, priority_message, read_priority
from mtl_planner.execution.site_file import load_site
from mtl_planner.execution.state_file import StateFile
from mtl_planner.execution.status import describe, state_of
from mtl_planner.io.field import Field
from mtl_planner.perception.settings import SafetySettings
from mtl_planner.scenario import Scenario
from mtl_planner.settings import DriveLimits, PlannerSettings
from mtl_planner.simulation.closed_loop import PERIOD, ClosedLoop, map_of
from mtl_planner.simulation.laser_models import LaserSettings
from mtl_planner.world.supplies import Supplies

Message = dict[str, Any]  # the JSON of a status or an event
Listener = Callable[[Message], object]

_STATUS_PERIOD = 1.0  # s, at most, between the statuses that `wait` passes on
_LONGEST_ANSWER = 60.0  # s that a job's answer is waited for
_KINDS = PlannerSettings, SafetySettings, LaserSettings, DriveLimits
_SETTINGS = tuple(dict.fromkeys(x.name for kind in _KINDS for x in fields(kind)))
_TEXTS = ('regions_file', 'speed_mask', 'state_file', 'log_file', 'mission')
_ROS_ONLY = ('base_frame', 'odom_origin', 'use_sim_time', 'accept_goals')  # with no effect here


class Simulation:
    """The planner, the follower and a robot with a laser, run in simulated time.

    It starts the scenario's mission, if that has one. Its commands are those of `MissionClient`.
    Time passes only in `run`, `wait` and `add`.

    Args:
        scenario: from `load_scenario`. It needs a map.
        seed: of the noise on the robot's pose, wheels and laser.
        answer_tasks: whether each task is reported as done once it has had the time that it takes.
        parameters: those of `planner_node`, in place of what the scenario states, the follower's
            limits and distances, and `laser_model` and `laser_dropout` of `sim_node`.

    Raises:
        InputError: for a bad mission or argument.
    """

    def __init__(
        self, scenario: Scenario, seed: int = 0, answer_tasks: bool = True, **parameters: Any
    ) -> None:
        if not isinstance(scenario, Scenario):
            raise InputError(f'scenario: expected one from load_scenario, found {shown(scenario)}')
        known = [*_SETTINGS, *_TEXTS, *_ROS_ONLY]
        if unknown := next((name for name in parameters if name not in known), None):
            raise InputError(f'unknown parameter {shown(unknown)}. {did_you_mean(unknown, known)}')
        texts = {name: Field(str(parameters.get(name, '')), name).text() for name in _TEXTS}
        settings = {name: parameters[name] for name in _SETTINGS if name in parameters}
        Field(seed, 'seed').number(0)
        scenario = _with_site(scenario, texts, settings.get('cell_size'))
        loop = ClosedLoop(
            scenario.with_mission(''), seed=Field(seed, 'seed').integer(), **settings
        )
        loop.trajectories = deque(maxlen=1)  # or a long run would keep them all
        self._begin(loop, Field(answer_tasks, 'answer_tasks').flag())
        self._state: StateFile | None = (
            StateFile(texts['state_file']) if texts['state_file'] else None
        )
        if texts['log_file']:
            self._log: EventFile | None = EventFile(
                texts['log_file'], self._executive.situation.wall_clock
            )
        mission = texts['mission'].strip() or scenario.mission.strip()
        if self._state and self._state.holds_mission:
            self._record()  # so that a job that is added at once waits for the saved mission
        elif mission:
            self.send(mission)

    def _begin(self, loop: ClosedLoop, answer_tasks: bool) -> None:
        self._loop, self._executive, self._answers_tasks = loop, loop.executive, answer_tasks
        self._state = self._log = None
        self._now, self._heard, self._saved = loop.now, 0, 0

    def __enter__(self) -> Simulation:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Bring the state file up to date, if there is one. Nothing else needs closing."""
        self._record(changed=True)

    @property
    def now(self) -> float:
        """The simulated seconds since the start."""
        return round(self._now, 9)

    @property
    def events(self) -> list[Message]:
        """Every event so far, as on `mission_events`."""
        self._record()
        return self._loop.events

    @property
    def trace(self) -> np.ndarray:
        """The robot's true poses so far, as rows of time, x, y and yaw."""
        poses = np.vstack([self._loop.trace.poses(), self._loop.robot.pose])
        return np.column_stack([(PERIOD * np.arange(len(poses))).round(9), poses])

    def status(self) -> Message:
        """Return the status, as on `mission_status`."""
        body = self._loop.tracker.surroundings.settings
        status = describe(self._executive)
        status |= {'robot_radius': body.body.radius, 'footprint': body.footprint}
        warnings = [
            self._state and self._state.warning(self._executive),
            self._log and self._log.problem,
        ]
        if any(warnings):
            status['warnings'] = [*filter(None, warnings), *status.get('warnings', [])]
        return json.loads(json.dumps(status))

    def send(self, mission: str) -> str:
        """Start a mission in place of any running one, and return its id.

        Text that the planner rejects raises `InputError`, and leaves a running mission alone.
        """
        self._executive.start(_text(mission))
        self._record()
        return self._executive.mission.id

    def add(
        self, job: str, name: str | None = None, priority: float = 0, on_miss: str | None = None
    ) -> str:
        """Add a job to the running mission, or start one with it. Return the mission's id.

        Time passes until the planner has answered. A job that is rejected, or does not fit,
        raises `InputError` with the explanation.

        Args:
            name: by which events tell of it, and `cancel` knows it. By default one is made up.
            priority: when not everything fits, the jobs of lower priority run late.
            on_miss: 'stop' or 'continue', in place of the parameter.
        """
        executive, token, end = self._executive, uuid.uuid4().hex, self._now + _LONGEST_ANSWER
        executive.add(f'{job_message(_text(job), name, priority, on_miss)}\n# request: {token}')
        while not (answer := executive.log.answers.get(token)):
            if executive.situation.paused and not executive.mission.monitor:
                return executive.mission.id  # nothing is planned until it is resumed
            if self._now > end:
                raise TimeoutError(f'the job has had no answer in {_LONGEST_ANSWER:g} s')
            self._advance(PERIOD)
        self._record()
        if answer['event'] == 'rejected':
            raise InputError(answer['message'])
        return answer['id']

    def pause(self) -> bool:
        """Stop the robot while the mission's clock runs on. Return whether there was one."""
        return self._recorded(self._executive.pause())

    def resume(self) -> bool:
        """Go on with a paused mission. Return whether there was one."""
        return self._recorded(self._executive.resume())

    def cancel(self, job: str | None = None) -> bool:
        """End the job of that name, or else the whole mission. Return whether it was running."""
        if job is not None and not isinstance(job, str):
            raise InputError(f"job: expected a job's name, found {shown(job)}")
        executive = self._executive
        return self._recorded(executive.cancel() if job is None else executive.cancel_job(job))

    def prioritise(self, job: str, priority: float) -> bool:
        """Give the job of that name another priority. Return whether it was open."""
        name, priority = read_priority(priority_message(job, priority))
        return self._recorded(self._executive.prioritise(name, priority))

    def set_signal(self, name: str, value: bool = True) -> None:
        """Set a signal, or report a task as done. An unknown name raises `InputError`."""
        flag = Field(value, 'value').flag() if isinstance(value, str) else bool(value)
        self._executive.set_signal(Field(name, 'name').text(), flag)
        self._record()

    def run(self, seconds: float) -> None:
        """Let exactly so much simulated time pass, whether or not a mission is running."""
        self._advance(Field(seconds, 'seconds').number(0))

    def wait(
        self,
        timeout: float | None = 600,
        *,
        on_status: Listener | None = None,
        on_event: Listener | None = None,
    ) -> Message:
        """Run until the mission has its verdict, and return the status.

        Args:
            timeout: simulated seconds after which to return the status of a mission that is still
                on. None sets no limit.
            on_status: hears the status when its state changes, and at least once a second.
            on_event: hears each of the mission's events once, in order.
        """
        end = self._now + (math.inf if timeout is None else Field(timeout, 'timeout').number(0))
        if self._state and self._state.holds_mission:  # it comes back once the clock runs
            self._advance(2 * PERIOD)
        told, due = '', self._now
        while True:
            mission = self._executive.mission
            while self._heard < len(self.events):
                event, self._heard = self.events[self._heard], self._heard + 1
                is_stale = is_stale_task(event, islice(self.events, self._heard, None))
                if on_event and event['id'] == mission.id and not is_stale:
                    on_event(event)
            if on_status and (
                (state := state_of(self._executive).state) != told or self._now >= due
            ):
                told, due = state, self._now + _STATUS_PERIOD - PERIOD / 2
                on_status(self.status())
            heard_all = self._heard == len(self.events)
            if heard_all and (self._now >= end or not (mission.busy or mission.explaining)):
                return self.status()
            self._advance(min(PERIOD, end - self._now))

    def _advance(self, seconds: float) -> None:
        loop = self._loop
        self._now += seconds
        while loop.now + PERIOD < self._now + 1e-6:
            if self._answers_tasks:
                self._answer_task()
            loop.step()
            self._record()

    def _recorded(self, outcome: bool) -> bool:
        self._record()
        return outcome

    def _record(self, changed: bool = False) -> None:
        """Keep the new events, and bring the files up to date, as the node does."""
        events = self._loop.events
        if self._loop.records:
            events += self._executive.take_events()
        new, self._saved = events[self._saved :], len(events)
        if self._state:
            self._state.sync(self._executive, changed=changed or bool(new))
        if self._log:
            self._log.append(new)

    def _answer_task(self) -> None:
        task = self._executive.desk.at_hand
        if task and self._loop.now >= task.since + task.signal.takes - 1e-6:
            self._executive.set_signal(task.name, True)


class StagedSimulation(Simulation):
    """A simulation of a given loop, for the console, the trials and the demo.

    They set the scene in that loop, with pallets and people, and they answer its tasks themselves.
    """

    def __init__(self, loop: ClosedLoop) -> None:
        self._begin(loop, answer_tasks=False)


def _text(mission: object) -> str:
    if not isinstance(mission, str) or not mission.strip():
        raise InputError(f'expected a mission, found {shown(mission)}')
    return mission


def _with_site(scenario: Scenario, files: dict[str, str], cell_size: float | None) -> Scenario:
    """Put in what `regions_file` and `speed_mask` give, as `planner_node` reads them."""
    world = map_of(scenario)
    cell_size = Field(cell_size, 'cell_size').default(world.lattice.cell_size).positive()
    site = load_site(files['regions_file'], files['speed_mask'], cell_size)
    if files['regions_file']:
        battery = site.supplies.battery or world.supplies.battery
        capacity = (
            site.supplies.capacity
            if site.supplies.capacity < math.inf
            else world.supplies.capacity
        )
        world = replace(world, regions=site.regions, supplies=Supplies(battery, capacity))
        scenario = replace(scenario, signals=site.signals, rules=site.rules)
    return replace(scenario, world=replace(world, speed_mask=site.speed_mask or world.speed_mask))
