"""How the stages of one solve share out its time. None of it bears on what a result means."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Shares:
    """Each is a part of the time that is left when its stage begins, unless it is in seconds.

    The stages of each group are in the order in which they run.
    """

    # `auto`: the search's share before the edge-flow program has the rest, and the seconds that
    # it keeps in any case if the mission suits routing
    before_small_program: tuple[float, float] = 0.4, 3.0
    before_large_program: tuple[float, float] = 0.6, 10.0

    # `search`: A* and routing, in turns
    head_start_seconds: float = 0.12  # for A*, unless the mission suits routing
    finding: float = 0.6  # each round that looks for a first tour
    after_a_lap: float = 0.3  # for a first tour, if a long patrol's lap has given a plan
    first_rounds: float = 0.6
    second_turn: float = 0.2  # for A* again
    second_turn_seconds: float = 1.0  # at the most
    proving: float = 0.8
    refuting: float = 0.4  # in place of `proving`, if there is no plan
    between_rounds: float = 0.05  # for A*, while there is no plan
    after_a_round: float = 0.2  # for A*, as a part of the time that the round took
    last_rounds: float = 0.9  # the rest is for A*
    tie_break_seconds: tuple[float, float] = 5.0, 0.1  # for a small problem, and a large one

    # Within routing
    lap_round: float = 0.5  # a long patrol's round on its lap, before that on its whole tour
    before_unrolling: float = 0.7
    survey: float = 0.4  # measuring the ways from more nodes
    flow_relaxation: float = 0.85
    ascent: float = 0.4  # pricing the tree bound

    # Preferences
    routing_a_preference: float = 0.1
    routing_preferences: float = 0.95  # at the most
    branch: float = 0.6  # each node of the branch and bound

    # Endless missions
    parking: float = 0.5
    folding: float = 0.7  # if routing has found no lap
    folding_preferences: float = 0.2
    finite_stretch: float = 0.25  # each that folding plans
    trimming_waits: float = 0.3
    proving_lap: float = 0.5

    # `timing: smooth`
    bettering_a_route: float = 0.6  # the lattice's search, from its first route on
    quicker_lattice: tuple[float, float] = 0.3, 1.0  # before a refusal; the most seconds
    shaping: float = 0.4  # pulling a route taut
    least_shaping_seconds: float = 0.5
    retiming: float = 0.1  # a search for its waits, if the route's own will not do
    retiming_seconds: tuple[float, float] = 0.1, 0.5  # at the least, and at the most
    scheduling: float = 0.25  # of that, for the exact way before routing has the rest

    # The edge-flow program
    case: float = 0.4  # each but the last, where the last step has several
    cuts: float = 0.3
    routing_relaxation: float = 0.75
    brief_relaxation: float = 0.2  # where the timed flow is small
    brief_relaxation_seconds: float = 0.4  # at the most
    early_lifting: float = 0.3
    restricted_flows: float = 0.5
    lifting: float = 0.6


SHARES = Shares()
