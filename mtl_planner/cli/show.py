"""`mtl-planner show`: draw a map, so that people can place regions on it."""

import argparse
from pathlib import Path
from typing import Any

from mtl_planner.cli.terminal import say
from mtl_planner.errors import InputError
from mtl_planner.io.field import Field
from mtl_planner.io.map_file import load_map
from mtl_planner.io.region_file import CELL_SIZE, load_regions
from mtl_planner.io.world_file import ROBOT_RADIUS, read_world
from mtl_planner.viz import figures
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
    add('--radius', metavar='METRES', help=f"instead of the scenario's, or {ROBOT_RADIUS}")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    # The suffix keeps the default from landing on the map's own image.
    name = f'{Path(args.file).stem}_show.png' if args.plot is None else args.plot
    picture = figures.checked_path(name)
    document = Field.load(args.file)
    if 'image' in document.names():
        world: World = MapWorld(_lattice(args, load_map(args.file), CELL_SIZE, ROBOT_RADIUS))
        start = None
    else:
        world, start = read_world(document)
    if isinstance(world, MapWorld):
        old = world.lattice
        regions = load_regions(args.regions) if args.regions else world.regions
        world = MapWorld(_lattice(args, old.grid, old.cell_size, old.radius), regions)
        caption = _caption(world.lattice)
    elif args.regions or args.cell_size or args.radius:
        raise InputError('--regions, --cell-size and --radius apply only to a map')
    else:
        caption = f'{world.system.size:,} states.'
    figures.save(figures.world_figure(world, start, Path(args.file).name, caption), picture)
    say(f'{caption}\nWrote {picture}')
    return 0


def _lattice(args: argparse.Namespace, grid: Any, cell_size: float, radius: float) -> Lattice:
    cell_size = Field(args.cell_size, '--cell-size').default(cell_size).positive()
    return Lattice(grid, cell_size, Field(args.radius, '--radius').default(radius).number(0))


def _caption(lattice: Lattice) -> str:
    width, height = lattice.grid.extent
    return (
        f'{width:.4g} by {height:.4g} m. Dots mark the {lattice.system.size:,} cells of '
        f'{lattice.cell_size:g} m where a robot of radius {lattice.radius:g} m fits.'
    )
