"""Gazebo's window. Its default camera looks at the origin, which a map may be far from."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any
from xml.etree.ElementTree import Element

from mtl_planner.simulation.gazebo.sdf import tag, values
from mtl_planner.simulation.gazebo.version import GazeboVersion

_UNSEEN = ('GzSceneManager', 'InteractiveViewControl', 'CameraTracking', 'EntityContextMenuPlugin')
_VIEW = '3D View'


def window(start: Sequence[float], radius: float, version: GazeboVersion) -> Element:
    """Return a view of the robot from above and behind, with a pause button and the clock."""

    def plugin(file: str, name: str, *layout: Element, **settings: Any) -> Element:
        frame = tag(f'{version.brand}-gui', *values(title=name), *layout)  # anchors use titles
        return tag('plugin', frame, *values(**settings), filename=file, name=name)

    camera = start[0], start[1] - 20 * radius, 35 * radius, 0, 0.9, 1.5708
    return tag(
        'gui',
        plugin(
            'MinimalScene',
            _VIEW,
            *_properties(showTitleBar=False, state='docked'),
            engine='ogre2',
            scene='scene',
            ambient_light=(0.4, 0.4, 0.4),
            background_color=(0.8, 0.8, 0.8),
            camera_pose=camera,
        ),
        *(plugin(name, name, *_floating(5, 5)) for name in _UNSEEN),
        plugin(
            'WorldControl',
            'World control',
            *_floating(175, 72),
            _corner('left'),
            play_pause=True,
            step=True,
            use_event=True,
        ),
        plugin(
            'WorldStats',
            'World stats',
            *_floating(290, 110),
            _corner('right'),
            sim_time=True,
            real_time_factor=True,
        ),
    )


def _floating(width: int, height: int) -> list[Element]:
    return _properties(
        showTitleBar=False, resizable=False, width=width, height=height, z=1, state='floating'
    )


def _corner(side: str) -> Element:
    lines = (tag('line', own=edge, target=edge) for edge in (side, 'bottom'))
    return tag('anchors', *lines, target=_VIEW)


def _properties(**given: bool | int | str) -> list[Element]:
    elements = values(**given)
    for element in elements:
        kind = {bool: 'bool', int: 'double', str: 'string'}[type(given[element.tag])]
        element.tag, element.attrib = 'property', {'key': element.tag, 'type': kind}
    return elements
