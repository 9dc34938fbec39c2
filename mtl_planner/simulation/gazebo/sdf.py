"""A few words for writing SDFormat and URDF."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

Colour = tuple[float, float, float]


def tag(kind: str, /, *children: Element, **attributes: Any) -> Element:
    element = Element(kind, {key: _text(value) for key, value in attributes.items()})
    element.extend(children)
    return element


def values(**given: Any) -> list[Element]:
    """Return `<key>value</key>` for each argument."""
    elements = [Element(key) for key in given]
    for element, value in zip(elements, given.values(), strict=True):
        element.text = _text(value)
    return elements


def geometry(shape: str, **sizes: Any) -> Element:
    return tag('geometry', tag(shape, *values(**sizes)))


def visual(name: str, colour: Colour, *placed: Element) -> Element:
    material = tag('material', *values(ambient=(*colour, 1), diffuse=(*colour, 1)))
    return tag('visual', *placed, material, name=name)


def document(root: Element) -> bytes:
    ElementTree.indent(root)
    # Gazebo's command reads the file in the locale's encoding, so it must be plain ASCII.
    return b'<?xml version="1.0"?>\n' + ElementTree.tostring(root, 'us-ascii') + b'\n'


def _text(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        return value
    return ' '.join(map(_text, value)) if isinstance(value, Iterable) else f'{value:.12g}'
