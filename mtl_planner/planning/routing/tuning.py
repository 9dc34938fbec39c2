"""How routing shares out its time, and what the search for plans can be tuned by.

None of it bears on what a plan or a proof means. The provers' sizes are in `bounds/tuning.py`.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    # A mission is routed before A* is tried if it has so many visits, or so long a countdown.
    many_visits: int = 8
    many_linked_visits: int = 6  # if some have deadlines that run from others
    long_countdown: int = 40  # ticks

    # Shares of the time that is left, in the order in which they are taken
    head_start: float = 0.12  # seconds for A*, on a mission that is not routed first
    finding_share: float = 0.6  # for a first plan
    first_rounds_share: float = 0.6
    second_turn: float = 1.0  # seconds for A* again, or else its share
    second_turn_share: float = 0.2
    refuting_share: float = 0.4  # for the provers, if there is no plan
    proving_share: float = 0.8
    last_rounds_share: float = 0.9  # the rest is for A*

    # Rounds of annealing. Effort counts the steps that runs read, so it is the same on any machine.
    first_rounds: int = 3  # before the provers
    patience: int = 3  # rounds that gain nothing, after which the search stops
    first_effort: int = 10_000  # for each visit
    growth: float = 3.0  # from one round to the next
    first_temperatures: tuple[float, float] = 0.2, 0.5  # of each annealer, in mean legs
    last_temperature: float = 0.02
    late_share: float = 0.1  # of the effort, that is spent on tours which are late
    # Of the effort, for each move: reorder, reorder and mend, ruin, alter, add, choose, repeat
    move_shares: tuple[float, ...] = 0.45, 0.07, 0.3, 0.05, 0.03, 0.06, 0.04

    # Measuring the ways between nodes
    first_survey: int = 4_000_000  # edges scanned before a first plan, if each place has a node
    survey_share: float = 0.4  # of the time that is left, for more nodes
    survey_bytes: int = 200_000_000
    most_nodes: int = 96  # of one place


TUNING = Tuning()
