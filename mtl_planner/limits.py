"""Stated limits, set well above real use. docs/limits.md lists them for users."""

from mtl_planner.errors import LimitError

MISSION_CHARACTERS = 20_000
MISSION_PARTS = 20_000  # names and operators, with named sub-formulas written out
MISSION_NESTING = 100
HORIZON_STEPS = 1_000_000
HORIZON_TICKS = 10_000_000  # a path has an entry for each
MAP_PIXELS = 64_000_000
LATTICE_CELLS = 2_000_000
REGIONS = 1_000
SIGNALS = 1_000
POLYGON_POINTS = 2_000
YAML_BYTES = 4_000_000
YAML_VALUES = 200_000  # with every alias expanded
YAML_NESTING = 32
MAGNITUDE = 1e9  # of any number in a file or setting
PARTS_BY_CELLS = 500_000_000  # a mission's names and operators, times the world's cells
PARTS_BY_STEPS = 100_000_000
REGION_TESTS = 50_000_000  # of a cell against one side of a shape
CLEARANCE_TESTS = 20_000_000  # of a cell near an obstacle against one row of pixels
MODEL_VARIABLES = 500_000  # a solver needs a few kilobytes for each, and we allow it 2 GB
MODEL_COEFFICIENTS = 4_000_000
MODEL_STEPS = 20_000
SEARCH_BYTES = 1_000_000_000


def require(amount: float, limit: float, what: str, advice: str = '') -> None:
    """Refuse an amount that is past its limit."""
    if amount > limit:
        figure = f'{amount:,.0f}' if amount < 1e15 else 'more than 10^15'
        raise LimitError(f'{what}: {figure} is past the limit of {limit:,.0f}. {advice}'.strip())
