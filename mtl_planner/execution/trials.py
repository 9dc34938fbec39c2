"""`python -m mtl_planner.execution.trials` is a released way to start the closed-loop trials."""

import runpy

if __name__ == '__main__':
    runpy.run_module('mtl_planner.simulation.trials', run_name='__main__')
