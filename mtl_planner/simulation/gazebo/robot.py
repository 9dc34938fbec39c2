"""A differential-drive robot: a round chassis, under a shell in the shape of its footprint.

Its lengths are in radii of the chassis, and its origin is on the floor.
The wheels are spheres, which touch the floor in one point and so turn as the kinematics say.
The weight lies low and a little behind the axle, on the wheels and the rear caster.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from mtl_planner.simulation.gazebo import bridge
from mtl_planner.simulation.gazebo.boxes import filling
from mtl_planner.simulation.gazebo.sdf import document, geometry, tag, values, visual
from mtl_planner.simulation.gazebo.version import GazeboVersion
from mtl_planner.world.footprint import Footprint

LEAST_RADIUS = 0.05  # m; the physics does not hold a smaller robot steady
HEIGHT = 0.7
LIDAR_HEIGHT = 0.78  # over the robot, and under the top of unknown space
FRAME, BASE = 'map', 'base_link'

_CLEARANCE, _WHEEL, _TRACK, _CASTER = 0.15, 0.25, 1.4, 0.1
_SHELL_HEIGHT, _SHELL_AT = HEIGHT - _CLEARANCE, np.array([0, 0, (HEIGHT + _CLEARANCE) / 2])
_LONGEST_SHELL = 4.0  # any farther out, and it would scrape the floor as the robot tips
_NOSE, _NOSE_AT = np.array([0.8, 0.25, 0.05]), np.array([0.5, 0, HEIGHT])
_BLUE, _WHITE, _BLACK = (0.1, 0.35, 0.8), (1.0, 1.0, 1.0), (0.1, 0.1, 0.1)


Part = tuple[str, np.ndarray, dict[str, Any]]  # a kind of shape, its place (m) and its sizes


def chassis_radius(body: Footprint) -> float:
    return max(body.inscribed_radius, body.radius / _LONGEST_SHELL, LEAST_RADIUS)


def robot_model(body: Footprint, start: Sequence[float], version: GazeboVersion) -> Element:
    """Return the robot's model at x, y and perhaps a yaw. It reports its true pose."""
    x, y, yaw = (*start, 0.0)[:3]
    radius = chassis_radius(body)
    drive = version.system(
        'DiffDrive',
        left_joint='left_axle',
        right_joint='right_axle',
        wheel_separation=_TRACK * radius,
        wheel_radius=_WHEEL * radius,
        topic=bridge.COMMANDS,
    )
    truth = version.system(
        'OdometryPublisher',
        odom_frame=FRAME,
        robot_base_frame=BASE,
        odom_topic=bridge.ODOMETRY,
        tf_topic=bridge.TRANSFORMS,
        odom_publish_frequency=25,
    )
    parts = _chassis(body, version), *_wheel('left', 1, radius), *_wheel('right', -1, radius)
    return tag('model', *values(pose=(x, y, 0, 0, 0, yaw)), *parts, drive, truth, name='robot')


def robot_description(body: Footprint) -> bytes:
    """Return the robot's looks as URDF. With one link, RViz needs no joint states."""
    radius = chassis_radius(body)
    nose: Part = 'box', _NOSE_AT * radius, {'size': _NOSE * radius}
    parts = [*((part, 'shell', _BLUE) for part in _shell(body)), (nose, 'nose', _WHITE)]
    visuals = [
        tag(
            'visual',
            tag('origin', xyz=place),
            tag('geometry', tag(kind, **sizes)),
            tag('material', tag('color', rgba=(*colour, 1)), name=material),
        )
        for (kind, place, sizes), material, colour in parts
    ]
    return document(tag('robot', tag('link', *visuals, name=BASE), name='robot'))


def _shell(body: Footprint) -> list[Part]:
    radius = chassis_radius(body)
    middle, height = _SHELL_AT * radius, _SHELL_HEIGHT * radius
    if not body.outline:
        return [('cylinder', middle, {'radius': radius, 'length': height})]
    return [
        ('box', middle + np.array([x, y, 0]), {'size': (length, width, height)})
        for x, y, _, length, width in filling(body.outline)
    ]


def _chassis(body: Footprint, version: GazeboVersion) -> Element:
    radius = chassis_radius(body)
    shell = {
        f'_{number}' if number else '': (_at(place, 1.0), geometry(kind, **sizes))
        for number, (kind, place, sizes) in enumerate(_shell(body))
    }
    ball = geometry('sphere', radius=_CASTER * radius)
    return tag(
        'link',
        _inertial(5.0, radius, _at((-0.15, 0, 0.15), radius)),
        *(visual(f'body{suffix}', _BLUE, *part) for suffix, part in shell.items()),
        visual('nose', _WHITE, _at(_NOSE_AT, radius), geometry('box', size=_NOSE * radius)),
        *(_slippery(f'shell{suffix}', *part) for suffix, part in shell.items()),
        _slippery('rear_caster', _at((-0.85, 0, _CASTER), radius), ball),
        # It is just off the floor, or the two casters could lift the wheels.
        _slippery('front_caster', _at((0.85, 0, _CASTER + 0.01), radius), ball),
        _lidar(radius, version),
        name=BASE,
    )


def _lidar(radius: float, version: GazeboVersion) -> Element:
    """It stands on the robot's axis, so in the plane its frame is the base's."""
    rays = values(samples=360, resolution=1, min_angle=-np.pi, max_angle=np.radians(179))
    # Any farther, and it would see the floor when the robot tips onto its front caster.
    reach = values(min=radius / 2, max=50 * radius, resolution=0.001)
    return tag(
        'sensor',
        _at((0, 0, LIDAR_HEIGHT), radius),
        *values(topic=bridge.SCANS, update_rate=10, always_on=True),
        *values(**{version.sensor_frame_tag: BASE}),
        tag('lidar', tag('scan', tag('horizontal', *rays)), tag('range', *reach)),
        name='lidar',
        type='gpu_lidar',
    )


def _wheel(side: str, sign: int, radius: float) -> tuple[Element, Element]:
    ball = geometry('sphere', radius=_WHEEL * radius)
    link = tag(
        'link',
        _at((0, sign * _TRACK / 2, _WHEEL), radius),
        _inertial(0.3, _WHEEL * radius),
        visual('tyre', _BLACK, ball),
        tag('collision', ball, name='tread'),
        name=f'{side}_wheel',
    )
    ends, axis = values(parent=BASE, child=f'{side}_wheel'), tag('axis', *values(xyz=(0, 1, 0)))
    return link, tag('joint', *ends, axis, name=f'{side}_axle', type='revolute')


def _at(place: Sequence[float] | np.ndarray, radius: float) -> Element:
    return values(pose=(*np.multiply(place, radius), 0, 0, 0))[0]


def _inertial(mass: float, radius: float, *pose: Element) -> Element:
    moment = 0.4 * mass * radius**2  # a ball's
    inertia = tag('inertia', *values(ixx=moment, iyy=moment, izz=moment))
    return tag('inertial', *pose, *values(mass=mass), inertia)


def _slippery(name: str, *placed: Element) -> Element:
    surface = tag('surface', tag('friction', tag('ode', *values(mu=0, mu2=0))))
    return tag('collision', *placed, surface, name=name)
