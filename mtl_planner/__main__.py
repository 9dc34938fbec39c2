"""`python -m mtl_planner` is the `mtl-planner` command."""

import sys

from mtl_planner.cli.main import main

if __name__ == '__main__':
    sys.exit(main())
