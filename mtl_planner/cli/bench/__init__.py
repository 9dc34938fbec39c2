"""`mtl-planner bench`: measure the methods, and write a table, JSON and plots."""

from mtl_planner.cli.bench.command import add_parser

__all__ = ['add_parser']
