"""`python -m mtl_planner` is the `mtl-planner` command."""

import sys

from mtl_planner.entry import command

if __name__ == '__main__':
    sys.exit(command())
