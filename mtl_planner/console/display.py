"""Turn the robot's state into the topics that every page shows, each when it changes."""

from __future__ import annotations

import hashlib
import math
import os
import time
from collections import deque
from itertools import count
from typing import Any

import numpy as np

from mtl_planner.console.backend import Backend, Snapshot
from mtl_planner.console.board import expected_end, jobs_of, timeline_view
from mtl_planner.console.exchange import Exchange
from mtl_planner.console.pictures import Picture
from mtl_planner.console.previews import located, path_of, robot_view
from mtl_planner.console.shift_record import ShiftRecord
from mtl_planner.console.site_keeper import SiteKeeper
from mtl_planner.execution.mission import BUSY
from mtl_planner.io.region_file import POINT_RADIUS
from mtl_planner.world.footprint import Footprint

MOST_EVENTS = 100
MOST_HITS = 720
TRAIL_POINTS = 3000
CHARGE_POINTS = 500
CHARGE_SPACING = 0.01  # of a full charge
TRAIL_SPACING = 0.1  # m
PERIOD = 0.2  # s between posts of the status and the trail, whose running figures always differ

_PARAMETERS = (  # that the page shows where the file states none
    *('cost', 'horizon', 'robot_radius', 'speed', 'acceleration', 'turn_rate', 'capacity'),
    'battery_range',
    'battery_reserve',
)


class Display:
    def __init__(
        self, exchange: Exchange, backend: Backend, keeper: SiteKeeper, record: ShiftRecord
    ) -> None:
        self._keeper, self._record = keeper, record
        self._exchange, self._backend, self._post = exchange, backend, exchange.topics.post
        self._sources: dict[str, tuple[Any, ...]] = {}
        self._map: Picture | None = None
        self._trail: deque[tuple[float, float]] = deque(maxlen=TRAIL_POINTS)
        self._events: deque[dict[str, Any]] = deque(maxlen=MOST_EVENTS)
        self._charge: deque[tuple[float, float]] = deque(maxlen=CHARGE_POINTS)
        self._serials = count(round(time.time() * 1000))  # so that they rise across restarts
        self._due = 0.0
        self._post(events=[], trail=[])

    def clear_trail(self) -> None:
        self._trail.clear()

    def update(self, at_once: bool) -> None:
        """Post what is new. `at_once` includes what would otherwise wait for its period."""
        snapshot, events = self._backend.snapshot(), self._backend.take_events()
        self._record.update(snapshot, events, self._backend.log_file)
        if snapshot.settings:  # until the planner is heard from, its file is not known
            self._update_site(snapshot)
        body = snapshot.settings.body if snapshot.settings else Footprint(0.0)
        if self._is_new('plan', snapshot.trajectory, body.text):
            self._post(plan=snapshot.trajectory and path_of(snapshot.trajectory, body))
        if events:
            for event in events:
                at = snapshot.time_of_day_at(event.get('time') or snapshot.time)
                self._events.append(
                    event | {'serial': next(self._serials), 'at': f'{at:%H:%M:%S}'}
                )
            self._post(events=list(self._events))
        if any(event['event'] == 'accepted' for event in events):
            self._trail.clear()
        if snapshot.pose and (
            not self._trail or math.dist(snapshot.pose[:2], self._trail[-1]) > TRAIL_SPACING
        ):
            self._trail.append((round(snapshot.pose.x, 2), round(snapshot.pose.y, 2)))
        self._post(motion=_motion(snapshot))
        if at_once or events or time.monotonic() > self._due:
            self._due = time.monotonic() + PERIOD
            self._update_status(snapshot)

    def _update_site(self, snapshot: Snapshot) -> None:
        file, exchange = self._backend.file, self._exchange
        version = file.current
        new_map, new_site = (
            self._is_new('map', snapshot.grid),
            self._is_new('site', version, file.problem),
        )
        if new_map:
            self._map = Picture.of_map(snapshot.grid) if snapshot.grid else None
        if not (new_map or new_site):
            return
        pictures = filter(None, [self._map, *version.masks.values()])
        exchange.pictures = {picture.name: picture.png for picture in pictures}
        site = {
            'id': hashlib.sha256(os.fsencode(file.path.absolute())).hexdigest()[:16],
            'name': file.path.name,
            'writable': file.writable,
            'is_scenario': version.top['map'].given,
            'revision': file.revision,
            'problem': file.problem or version.robot_problem,
            'draft': file.draft,
            'masks': {path: picture.to_dict() for path, picture in version.masks.items()},
            'point_radius': max(POINT_RADIUS, version.cell_size),
        }
        self._post(site=site, map=self._map and self._map.to_dict())

    def _update_status(self, snapshot: Snapshot) -> None:
        status, settings = dict(snapshot.status), snapshot.settings
        site = self._backend.file.current
        if status.get('explanation'):
            status['explanation'] = located(status['explanation'], site.regions)
        status['expected_end'] = expected_end(snapshot)
        scene = {'pallets': snapshot.pallets, 'time_scale': snapshot.time_scale}
        setup = settings and {
            'mode': 'live' if self._backend.is_live else 'simulation',
            'robot': robot_view(settings),
            'parameters': {key: getattr(settings, key) for key in _PARAMETERS},
            'is_loaded': self._keeper.is_loaded,
            'unapplied': self._keeper.unapplied(settings),
        }
        self._post(
            jobs=jobs_of(snapshot, self._record, site.signals),
            timeline=timeline_view(status.pop('timeline', None)),
            charge=self._charge_so_far(status),
            status=status,
            setup=setup,
            scene=None if snapshot.pallets is None else scene,
            trail=list(self._trail),
            pulse=self._due,  # a page that hears nothing knows that it has lost the console
        )

    def _charge_so_far(self, status: dict[str, Any]) -> list[tuple[float, float]]:
        """Return the battery's levels so far, each with its time on the mission's clock."""
        points = self._charge
        if self._is_new('mission', status.get('id')):
            points.clear()
        if 'battery' in status and 'elapsed' in status and status['state'] in BUSY:
            point = status['elapsed'], status['battery']
            # The last point follows the level, and stays once that has moved far enough.
            if len(points) > 1 and abs(point[1] - points[-2][1]) < CHARGE_SPACING:
                points.pop()
            points.append(point)
        return list(points)

    def _is_new(self, topic: str, *sources: Any) -> bool:
        before, self._sources[topic] = self._sources.get(topic), sources
        return sources != before


def _motion(snapshot: Snapshot) -> dict[str, Any]:
    day = snapshot.time_of_day
    hits = snapshot.hits[:: math.ceil(len(snapshot.hits) / MOST_HITS) or 1]
    return {
        'time': round(snapshot.time, 2),
        'time_of_day': 3600 * day.hour + 60 * day.minute + day.second,
        'pose': snapshot.pose and [round(value, 3) for value in snapshot.pose],
        'scan': np.round(hits, 2).tolist(),
    }
