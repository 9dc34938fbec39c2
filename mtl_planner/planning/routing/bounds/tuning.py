"""The provers' sizes and shares of time. A bound holds whatever they are."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    # The contracted graph
    most_stops: int = 255  # timing.hpp has room for these and a charger; the rest are left out
    most_nodes: int = 3300  # in all; past that, a node stands for several states
    most_nodes_a_stop: int = 96
    # Measuring distances scans each edge once for each node.
    most_scans: float = 6e8
    scans_a_second: float = 2e8  # of the time that is left
    exact_nodes: int = 800  # the most for which exact legs are worked out
    exact_nodes_a_stop: int = 64

    # The table of Held and Karp
    landmarks: int = 16  # it has a row for each subset of so many stops
    first_landmarks: int = 10  # the same for the first look

    # The prices of the tree bound. Steps are in mean legs, and shrink evenly on a log scale.
    first_prices: float = 0.12  # the share of a node's distance from a stop
    first_step: float = 0.2
    last_step: float = 1e-3
    step_sizes: int = 40
    steps_a_stop: float = 1.0  # of each size
    ascent_share: float = 0.4  # of the time that is left

    # The dynamic program
    first_bytes: float = 1e6  # for the search in which each stop is one node
    most_bytes: float = 2e8
    least_gain: float = 0.01  # the share by which it must be on course to raise the bound
    trial_seconds: float = 0.5  # after which that is judged, and again at each doubling
    slice_seconds: float = 0.1  # between reports of the bound

    # The flow relaxation
    flow_share: float = 0.85  # of the time that is left; the rest is for trying its tour
    flow_nodes: int = 1200
    new_arcs: int = 1000  # a round
    arcs_a_node: int = 8  # kept from one round to the next

    # Endless patrols
    lap_stops: int = 14  # a bound on some of the stops holds for them all
    lap_additions: float = 2e9


TUNING = Tuning()
