"""Formulas as a table of plain values, in which each subformula stands once."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from mtl_planner.logic import normal
from mtl_planner.logic.normal import And, Literal, Node, Reading, Release, Since, Temporal, Until


def node_table(roots: Iterable[Node]) -> tuple[dict[Node, int], list[list[Any]]]:
    """Number the subformulas, operands first, and give each as a row that refers to those."""
    number: dict[Node, int] = {}
    rows: list[list[Any]] = []
    for node in (x for root in roots for x in normal.subformulas(root) if x not in number):
        number[node], operands = len(rows), [number[child] for child in node.children]
        if isinstance(node, Literal):
            rows.append(['is' if node.positive else 'not', node.name])
            if node.reading is Reading.DONE:
                rows[-1].append(Reading.DONE.value)
        elif isinstance(node, Temporal):
            rows.append(
                ['U' if isinstance(node, Until) else 'R', *operands, node.lo, node.hi, node.end]
            )
        elif isinstance(node, Since):
            rows.append(['S', *operands, node.positive, node.before])
        else:
            rows.append(['&' if isinstance(node, And) else '|', *operands])
    return number, rows


def read_nodes(rows: list[list[Any]]) -> list[Node]:
    nodes: list[Node] = []
    for kind, *rest in rows:
        if kind in ('is', 'not'):
            nodes.append(normal.literal(rest[0], kind == 'is', *map(Reading, rest[1:])))
        elif kind in ('U', 'R'):
            left, right, lo, hi, end = rest
            operator = Until if kind == 'U' else Release
            nodes.append(normal.temporal(operator, nodes[left], nodes[right], lo, hi, end))
        elif kind == 'S':
            nodes.append(normal.since(nodes[rest[0]], nodes[rest[1]], *rest[2:]))
        else:
            nodes.append({'&': normal.all_of, '|': normal.any_of}[kind](nodes[i] for i in rest))
    return nodes
