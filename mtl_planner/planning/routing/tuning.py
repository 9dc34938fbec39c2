"""The sizes that routing can be tuned by. None of them bears on what a plan or a proof means."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    # A mission is routed before A* is tried if it has so many visits, or so long a countdown.
    many_visits: int = 8
    many_linked_visits: int = 6  # if some have deadlines that run from others
    long_countdown: int = 40  # ticks
    many_periods: int = 12  # a patrol that lasts so many is also planned as a lap

    # Rounds of annealing. Effort counts the steps that runs read, the same on any machine.
    first_rounds: int = 3  # before the provers
    # Rounds that gain nothing, after which the search gives way
    first_patience: int = 2
    patience: int = 3
    long_patience: int = 5  # if there is no plan, or A* is unlikely to do better
    first_effort: int = 10_000  # for each visit
    growth: float = 3.0  # from one round to the next
    first_temperatures: tuple[float, float] = 0.15, 0.4  # of each annealer, in mean legs
    last_temperature: float = 0.02
    late_share: float = 0.1  # of the effort, that is spent on tours which are late
    # Of the effort, for each move: reorder, reorder and mend, ruin, alter, add, choose, repeat
    move_shares: tuple[float, ...] = 0.45, 0.07, 0.3, 0.05, 0.03, 0.06, 0.04
    adapted_share: float = 0.7  # of the effort, that goes to the moves which have done most

    # Measuring the ways between nodes
    first_survey: int = 4_000_000  # edges scanned before a first plan, if each place has a node
    survey_bytes: int = 200_000_000
    most_nodes_a_place: int = 96

    # The contracted graph, on which the bounds are worked out
    most_stops: int = 255  # timing.hpp has room for these and a charger; the rest are left out
    contracted_nodes: int = 3300  # past that, a node stands for several states
    most_nodes_a_stop: int = 96
    # Measuring distances scans each edge once for each node.
    most_scans: float = 6e8
    scans_a_second: float = 2e8  # of the time that is left
    exact_nodes: int = 800  # the most for which exact legs are worked out
    exact_nodes_a_stop: int = 64

    # The table of Held and Karp
    landmarks: int = 16  # it has a row for each subset of so many stops
    landmark_entries: int = 3_000_000  # and fewer rows where many stops would make it larger
    first_landmarks: int = 10  # the same for the first look

    # The prices of the tree bound. Steps are in mean legs, and shrink evenly on a log scale.
    first_prices: float = 0.12  # the share of a node's distance from a stop
    first_step: float = 0.2
    last_step: float = 1e-3
    step_sizes: int = 40
    steps_a_stop: float = 1.0  # of each size

    # The dynamic program
    first_bytes: float = 1e6  # for the search in which each stop is one node
    most_bytes: float = 2e8
    least_gain: float = 0.01  # the share by which it must be on course to raise the bound
    trial_seconds: float = 0.5  # after which that is judged, and again at each doubling
    slice_seconds: float = 0.1  # between reports of the bound

    # The flow relaxation
    flow_nodes: int = 1200
    new_arcs: int = 1000  # a round
    arcs_a_node: int = 8  # kept from one round to the next

    # Endless patrols
    lap_stops: int = 14  # a bound on some of the stops holds for them all
    lap_nodes: int = 1200
    lap_additions: float = 2e9


TUNING = Tuning()
