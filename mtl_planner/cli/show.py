"""`mtl-planner show`: draw a map, so that people can place regions on it."""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mtl_planner.cli.terminal import say, say_warnings
from mtl_planner.diagnostics.check import check
from mtl_planner.diagnostics.lint import world_warnings
from mtl_planner.errors import InputError
from mtl_planner.io.field import Field
from mtl_planner.io.map_file import load_map
from mtl_planner.io.region_file import CELL_SIZE, load_regions, regions_of, rules_of
from mtl_planner.io.robot_file import ROBOT_RADIUS
from mtl_planner.io.world_file import read_world
from mtl_planner.scenario import scenario_on
from mtl_planner.viz import figures
from mtl_planner.world.footprint import Footprint
from mtl_planner.world.lattice import Lattice
from mtl_planner.world.map_world import MapWorld
from mtl_planner.world.protocol import World


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        'show',
        help='draw a map with its axes in metres, its lattice and its regions',
        description='Draw a map with its axes in metres, its lattice and its regions.',
    )
    add = parser.add_argument
    add('file', metavar='FILE', help='a scenario, which needs no start or mission, or a map YAML')
    add(
        '--plot',
        '--output',
        '-o',
        metavar='FILE',
        help="the picture, as PNG, SVG or PDF (default: FILE's name with _show.png, here)",
    )
    add('--regions', metavar='FILE', help='draw the regions of this file instead')
    add('--cell-size', metavar='METRES', help=f"instead of the scenario's, or {CELL_SIZE}")
    add('--radius', metavar='METRES', help=f"instead of the scenario's size, or {ROBOT_RADIUS}")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    # The suffix keeps the default from landing on the map's own image.
    name = f'{Path(args.file).stem}_show.png' if args.plot is None else args.plot
    picture = figures.checked_path(name)
    document = Field.load(args.file)
    is_map = 'image' in document.names()
    if is_map:
        world: World = MapWorld(
            _lattice(args, load_map(args.file), CELL_SIZE, Footprint(ROBOT_RADIUS))
        )
        start = None
    else:
        world, start = read_world(document)
    if on_map := world.as_map():
        old = on_map.lattice
        lattice = _lattice(args, old.grid, old.cell_size, old.body)
        lattice = replace(lattice, may_reverse=old.may_reverse)
        regions = on_map.regions
        if args.regions:
            regions = load_regions(args.regions, lattice.cell_size)
        elif not is_map and lattice.cell_size != old.cell_size:  # a point's size goes with it
            regions = regions_of(document, lattice.cell_size)
        world, caption = replace(on_map, lattice=lattice, regions=regions), _caption(lattice)
    elif args.regions or args.cell_size or args.radius:
        raise InputError('--regions, --cell-size and --radius apply only to a map')
    else:
        caption = f'{world.system.size:,} states.'
    closed, warnings = (
        set[str](),
        world_warnings(world) if is_map else _warnings(document, world, start),
    )
    try:
        rules = rules_of(Field.load(args.regions) if args.regions else document, world.regions)
        closed = figures.closed_regions(rules, world)
    except InputError as error:  # a region that a rule names may be yet to be placed
        warnings = list(dict.fromkeys([str(error), *warnings]))
    title = Path(args.file).name
    figures.save(figures.world_figure(world, start, title, caption, closed), picture)
    say(f'{caption}\nWrote {picture}')
    say_warnings(warnings)
    return 0


def _warnings(document: Field, world: World, start: Any) -> list[str]:
    """Return what `check` would say. A scenario that is still being written is drawn anyway."""
    if start is None or not document['mission'].given:
        return world_warnings(world)
    try:
        return check(scenario_on(world, start, document)).warnings
    except InputError as error:
        return [str(error), *world_warnings(world)]


def _lattice(args: argparse.Namespace, grid: Any, cell_size: float, body: Footprint) -> Lattice:
    cell_size = Field(args.cell_size, '--cell-size').default(cell_size).positive()
    if args.radius is not None:
        body = Footprint(Field(args.radius, '--radius').number(0))
    return Lattice(grid, cell_size, body.radius, outline=body.outline)


def _caption(lattice: Lattice) -> str:
    width, height = lattice.grid.extent
    # An oblong robot may have several states in one cell.
    cells = len(np.unique(lattice.points, axis=0)) if lattice.outline else lattice.system.size
    return (
        f'{width:.4g} by {height:.4g} m. Dots mark the {cells:,} cells of '
        f'{lattice.cell_size:g} m where {lattice.robot_in_words} fits.'
    )
