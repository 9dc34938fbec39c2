"""Lower a syntax tree to normal form: push negations down and round times to ticks."""

from math import ceil

from mtl_planner import limits
from mtl_planner.logic import normal
from mtl_planner.logic.intervals import rounded, window_of
from mtl_planner.logic.normal import FALSE, FOREVER, TRUE, Node, Reading, Release, Temporal, Until
from mtl_planner.logic.syntax import Formula, Name, Op, TimeOfDay


def bounded_horizon(formula: Formula, step_seconds: float, ticks_per_step: int = 1) -> int:
    """Return how many steps ahead the bounded parts of a mission look."""
    if isinstance(formula, Name):
        return 0
    last = formula.interval.hi or formula.interval.lo
    own = ceil(last.ticks(step_seconds, ticks_per_step) / ticks_per_step) + (formula.op is Op.NEXT)
    args = formula.args
    inner = max((bounded_horizon(arg, step_seconds, ticks_per_step) for arg in args), default=0)
    steps, repeats = own + inner, inner and formula.op in (Op.ALWAYS, Op.RELEASE)
    if isinstance(formula.interval.hi, TimeOfDay) and not repeats:
        # On fine cells a day is past the limits. The plan can end sooner, once the window is open.
        most = min(limits.HORIZON_STEPS, limits.HORIZON_TICKS // ticks_per_step)
        if formula.interval.lo.steps(step_seconds) + inner < most:
            steps = min(steps, most)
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
            return normal.literal(node.name, positive, Reading.DONE if node.done else Reading.CELL)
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
        left = parts[0] if len(parts) == 2 else FALSE
        if lo == hi and left is FALSE:  # of one moment, G says the same as F
            return rounded(Until, TRUE, parts[-1], lo, hi)
        return rounded(Release, left, parts[-1], lo, hi)

    return visit(formula, True)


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
