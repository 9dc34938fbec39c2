"""Where the robot will be when the next command reaches its wheels: a Smith predictor.

A model robot obeys each command at once, within the acceleration limits. The real one does the
same a latency L later. So if its pose P was measured at the time t, and M is the model's pose,
then the command of the time `now` will find it at P * M(t - L)^-1 * M(now).

L is not known, but is at most `reaction_time`. Each change of speed or turn rate tells of it:
the estimate is the L for which the model's recent motion best matches what was measured.
"""

from __future__ import annotations

import cmath
import math
from collections import deque

import numpy as np

from mtl_planner.settings import DriveLimits
from mtl_planner.world.trajectory import Pose, wrap

GRAIN = 0.025  # s between the latencies that are tried
WINDOW, EVERY = 0.4, 0.09  # s of motion that are compared, and s between comparisons
MISMATCH = 0.015, 0.03  # m and rad over a window that noise and slip explain
MEMORY = 60  # telling comparisons that the estimate rests on
SCEPTICISM = 4.0  # evidence that is asked for each second of latency
SMOOTHING = 0.15  # s over which the noise of poses is averaged
JUMP = 0.05, 0.07  # m and rad from the expected pose, beyond which a pose is taken as it is
BREAK = 1.0  # s without a cycle, after which the robot is taken to stand


class Predictor:
    """Call `update` once in each cycle, and then set `command`.

    Attributes:
        command: The speed and turn rate that were last sent.
        latency: The estimate of L (s).
        here: The measured pose, with less noise.
        soon: The pose at which the next command will act.
        speed, turn: What the wheels will be doing then.
        measured_speed: What they were doing at `here`.
    """

    def __init__(self) -> None:
        self.command = 0.0, 0.0
        self.latency = self.speed = self.turn = self.measured_speed = 0.0
        self.here = self.soon = Pose(0.0, 0.0)
        self._model: deque[tuple[float, ...]] = deque()  # time, x, y, yaw, distance and speed
        self._compared: deque[tuple[float, Pose]] = deque()
        self._time = -math.inf  # of `here`
        self._latencies: np.ndarray = np.zeros(1)
        self._costs: np.ndarray = np.zeros(1)

    def update(
        self, now: float, time: float, pose: Pose, limits: DriveLimits, most: float
    ) -> None:
        """Take the `pose` that was measured at `time`. The latency is at `most` so long."""
        self._drive_model(now, limits)
        while len(self._model) > 2 and self._model[1][0] < time - most - WINDOW - 2 * EVERY:
            self._model.popleft()
        times, *columns = np.array(self._model).T
        self._estimate(time, pose, most, times, columns[2], columns[3])
        moments = np.array([max(self._time, time - BREAK), time]) - self.latency
        before, then = np.array([np.interp(moments, times, x) for x in columns]).T.tolist()
        if time != self._time:
            self._filter(time, pose, _motion(before, then))
        self.soon = self.here.compose(_motion(then, list(self._model[-1][1:])))
        self.measured_speed = then[4]

    def _drive_model(self, now: float, limits: DriveLimits) -> None:
        if not (self._model and 0 <= now - self._model[-1][0] < BREAK):
            self._model, self._compared = deque([(now, 0.0, 0.0, 0.0, 0.0, 0.0)]), deque()
            self._time, self.speed, self.turn = -math.inf, 0.0, 0.0
        then, x, y, yaw, distance, _ = self._model[-1]
        if seconds := now - then:
            speed, turn = self.command
            self.speed = approach(self.speed, speed, limits.max_acceleration * seconds)
            self.turn = approach(self.turn, turn, limits.max_turn_acceleration * seconds)
            length, angle = self.speed * seconds, self.turn * seconds
            move = cmath.rect(length, yaw + angle / 2)
            self._model.append(
                (now, x + move.real, y + move.imag, yaw + angle, distance + length, self.speed)
            )

    def _estimate(
        self,
        time: float,
        pose: Pose,
        most: float,
        times: np.ndarray,
        yaws: np.ndarray,
        distances: np.ndarray,
    ) -> None:
        if len(self._latencies) != (count := 1 + int(most / GRAIN + 1e-6)):
            self._latencies, self._costs = GRAIN * np.arange(count), np.zeros(count)
        compared = self._compared
        if compared and 0 <= time - compared[-1][0] < EVERY:
            return
        compared.append((time, pose))
        while len(compared) > 2 and compared[1][0] <= time - WINDOW:
            compared.popleft()
        then, before = compared[0]
        turned = wrap(pose.yaw - before.yaw)
        chord = complex(pose.x - before.x, pose.y - before.y)
        driven = (chord * cmath.rect(1.0, -before.yaw - turned / 2)).real
        windows = np.array([[then], [time]]) - self._latencies
        (s0, s1), (a0, a1) = np.interp(windows, times, distances), np.interp(windows, times, yaws)
        misfits = ((s1 - s0 - driven) / MISMATCH[0]) ** 2 + ((a1 - a0 - turned) / MISMATCH[1]) ** 2
        # By the logarithm, a localiser's jump is about as bad for one latency as for another.
        costs = np.log1p(misfits)
        # Steady motion tells nothing, and must not make it forget.
        self._costs = self._costs * (1 - min(1.0, np.ptp(costs)) / MEMORY) + costs
        best = np.argmin(self._costs + SCEPTICISM * self._latencies)
        self.latency = float(self._latencies[best])

    def _filter(self, time: float, pose: Pose, motion: Pose) -> None:
        expected, seconds = self.here.compose(motion), time - self._time
        dx, dy, turn = pose.x - expected.x, pose.y - expected.y, wrap(pose.yaw - expected.yaw)
        jumped = seconds < 0 or math.hypot(dx, dy) > JUMP[0] or abs(turn) > JUMP[1]
        kept = 0.0 if jumped else math.exp(-seconds / SMOOTHING)
        self.here = Pose(pose.x - kept * dx, pose.y - kept * dy, pose.yaw - kept * turn)
        self._time = time


def _motion(start: list[float], end: list[float]) -> Pose:
    """Return one pose of the model as seen from another."""
    move = complex(end[0] - start[0], end[1] - start[1]) * cmath.rect(1.0, -start[2])
    return Pose(move.real, move.imag, end[2] - start[2])


def approach(value: float, target: float, most: float) -> float:
    """Move a value towards its target by no more than `most`."""
    return float(min(max(target, value - most), value + most))
