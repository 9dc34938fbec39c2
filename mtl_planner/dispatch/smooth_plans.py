"""Turn a smooth route into a plan. Its track has the turns already, and begins at the robot."""

from __future__ import annotations

import math

import numpy as np

from mtl_planner import limits
from mtl_planner.dispatch.charging import with_least_charges
from mtl_planner.dispatch.requests import Plan, PlanRequest
from mtl_planner.dispatch.waypoints import MOST_POSES, Route, with_standing_lap
from mtl_planner.world.trajectory import Trajectory, wrap


def driven(route: Route, request: PlanRequest) -> Plan:
    world, problem, track = route.world, route.problem, route.track
    assert track
    path, tick = route.states, world.tick_seconds
    goes_round = track.lap is not None and route.loop_start is not None
    closes = 0
    if goes_round:  # the lap is made to begin with an arrival
        lap = problem.places(path[route.loop_start :])
        first_move = int((lap != lap[0]).argmax())
        closes = len(path) - len(lap) + first_move
        path = np.append(path, path[route.loop_start :][: first_move + 1])
    places = problem.places(path)
    stays = track.system.stays(places)
    ticks = np.union1d(stays.arrival, stays.departure)
    limits.require(len(ticks), MOST_POSES, 'poses in the path')
    points, yaws = track.poses[places[ticks], :2], track.yaws(places[ticks])
    if not (goes_round or _faces_a_heading(request, points[-1], yaws[-1])):
        yaws[-1] = math.nan  # so that the robot need not settle on it
    onward = np.vstack([points[1:], points[-1]])
    speed_limits = world.speeds_along(points, onward, request.settings.region_margin / 2)
    trajectory = Trajectory(
        ticks * tick, points, yaws, None if np.isinf(speed_limits).all() else speed_limits
    )
    plan = Plan(
        trajectory,
        int(np.searchsorted(ticks, closes)) if goes_round else None,
        work=tuple((name, start * tick, end * tick) for name, start, end in problem.work(path)),
    )
    plan = with_least_charges(plan, world, problem, route.states[-1])
    if not (goes_round or problem.parks(route.states, route.loop_start)):
        return with_standing_lap(plan, (len(route.states) - (route.loop_start or 0)) * tick)
    return plan


def _faces_a_heading(request: PlanRequest, point: np.ndarray, yaw: float) -> bool:
    here = (x.heading for x in request.site.regions.values() if x.contains(point[None])[0])
    return any(heading is not None and abs(wrap(heading - yaw)) < 1e-6 for heading in here)
