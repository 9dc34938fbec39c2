"""Lower a syntax tree to normal form: push negations down and round times to ticks."""

from collections.abc import Callable
from functools import cache
from math import ceil

from mtl_planner import limits
from mtl_planner.logic import normal, patterns
from mtl_planner.logic.intervals import rounded, window_of
from mtl_planner.logic.normal import FALSE, FOREVER, TRUE, Node, Release, Temporal, Until
from mtl_planner.logic.syntax import Formula, Name, Op


def bounded_horizon(formula: Formula, step_seconds: float) -> int:
    """Return how many steps ahead the bounded parts of a mission look."""
    if isinstance(formula, Name):
        return 0
    window = formula.interval
    own = 1 if formula.op is Op.NEXT else ceil((window.hi or window.lo).steps(step_seconds))
    steps = own + max((bounded_horizon(arg, step_seconds) for arg in formula.args), default=0)
    limits.require(steps, limits.HORIZON_STEPS, "steps in the mission's horizon")
    return steps


def lower(formula: Formula, step_seconds: float, ticks_per_step: int = 1) -> Node:
    """Return the normal form. Rounding comes after negation, so it only ever strengthens.

    A preference demands nothing, so it is lowered to `true`. Lower its operand to judge it.
    """
    done: dict[tuple[int, bool], Node] = {}

    def visit(node: Formula, positive: bool) -> Node:
        if (id(node), positive) not in done:
            done[id(node), positive] = rewrite(node, positive)
        return done[id(node), positive]

    def rewrite(node: Formula, positive: bool) -> Node:
        if isinstance(node, Name):
            return normal.literal(node.name, positive)
        op, args = node.op, node.args
        both, either = normal.all_of, normal.any_of
        if op is Op.PREFER:
            return TRUE
        if op is Op.IFF:
            cases = [[visit(args[0], p), visit(args[1], p == positive)] for p in (True, False)]
            return either(map(both, cases))
        if not positive:
            both, either = either, both
        if op is Op.NOT:
            return visit(args[0], not positive)
        if op is Op.IMPLIES:
            return either([visit(args[0], not positive), visit(args[1], positive)])
        parts = [visit(arg, positive) for arg in args]
        if op in (Op.AND, Op.TRUE):
            return both(parts)
        if op in (Op.OR, Op.FALSE):
            return either(parts)
        if op is Op.NEXT:
            return normal.eventually(parts[0], ticks_per_step, ticks_per_step)
        lo, hi = window_of(node.interval, step_seconds, ticks_per_step)
        if (op in (Op.EVENTUALLY, Op.UNTIL)) == positive:
            return rounded(Until, parts[0] if len(parts) == 2 else TRUE, parts[-1], lo, hi)
        return rounded(Release, parts[0] if len(parts) == 2 else FALSE, parts[-1], lo, hi)

    return visit(formula, True)


def end_patrols(formula: Node, horizon: int, whole: Node | None = None) -> Node:
    """Stop each open-ended patrol with the last window that fits the horizon.

    A robot parked for good can serve only one place, so the windows that reach past the end
    would make every patrol of two places impossible. A patrol is `G F[0,p] a` at any depth, or
    a ring of responses in which each visit demands the next. If `formula` is one clause of a
    mission, `whole` is that mission, in which such rings are looked for.
    """
    if horizon >= FOREVER:
        return formula
    ring = patterns.response_rings(patterns.lasting(whole or formula))

    def end_of(node: Temporal) -> int:
        recurs = node in ring or isinstance(node.right, Until)
        return (
            horizon - ahead if recurs and (ahead := lookahead(node.right)) < FOREVER else FOREVER
        )

    return with_ends(formula, end_of)


def with_ends(formula: Node, end_of: Callable[[Temporal], int]) -> Node:
    """Stop each open-ended `G` at the tick that `end_of` gives it, unless that is FOREVER."""

    def rule(node: Temporal, left: Node, right: Node) -> Node:
        end = max(0, end_of(node)) if patterns.is_always(node) and node.hi == FOREVER else node.end
        return normal.temporal(type(node), left, right, node.lo, node.hi, end)

    @cache
    def plain(node: Node) -> Node:
        """An outermost operator is judged at tick 0, so its `end` is simply its window's end."""
        if isinstance(node, Temporal) and node.end < FOREVER:
            return normal.always(node.right, node.lo, max(node.lo, node.end))
        if isinstance(node, normal.Junction) and node.has_end:
            return normal.with_children(node, map(plain, node.parts))
        return node

    return plain(normal.rewrite(formula, rule))


def bounded_lookahead(root: Node) -> int:
    """Return the last tick that bears on a formula, leaving aside the windows with no end."""
    ticks: dict[Node, int] = {}
    for node in normal.subformulas(root):
        own = 0
        if isinstance(node, Temporal):
            own = node.hi if node.hi < FOREVER else max(node.lo, node.end % FOREVER)
        ticks[node] = own + max((ticks[child] for child in node.children), default=0)
    return ticks[root]


def lookahead(root: Node) -> int:
    """Return the last tick that bears on a formula: FOREVER or more if it is open-ended."""
    ticks: dict[Node, int] = {}
    for node in normal.subformulas(root):
        own = node.hi if isinstance(node, Temporal) else 0
        ticks[node] = own + max((ticks[child] for child in node.children), default=0)
    return ticks[root]
