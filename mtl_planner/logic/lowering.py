"""Lower a syntax tree to normal form: push negations down and round times to steps."""

from fractions import Fraction
from functools import cache
from math import ceil, floor

from mtl_planner import limits
from mtl_planner.errors import InputError
from mtl_planner.logic import normal
from mtl_planner.logic.normal import FALSE, FOREVER, TRUE, Node, Release, Temporal, Until
from mtl_planner.logic.syntax import Formula, Interval, Name, Op


def bounded_horizon(formula: Formula, step_seconds: float) -> int:
    """Return how many steps ahead the bounded parts of a mission look."""
    if isinstance(formula, Name):
        return 0
    window = formula.interval
    own = 1 if formula.op is Op.NEXT else ceil((window.hi or window.lo).steps(step_seconds))
    steps = own + max((bounded_horizon(arg, step_seconds) for arg in formula.args), default=0)
    limits.require(steps, limits.HORIZON_STEPS, "steps in the mission's horizon")
    return steps


def lower(formula: Formula, step_seconds: float) -> Node:
    """Return the normal form. Rounding comes after negation, so it only ever strengthens."""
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
            return normal.eventually(parts[0], 1, 1)
        lo, hi = _window(node.interval, step_seconds)
        if (op in (Op.EVENTUALLY, Op.UNTIL)) == positive:
            return _until(parts[0] if len(parts) == 2 else TRUE, parts[-1], lo, hi)
        left = parts[0] if len(parts) == 2 else FALSE
        return normal.temporal(Release, left, parts[-1], floor(lo), ceil(hi))

    return visit(formula, True)


def end_patrols(formula: Node, horizon: int) -> Node:
    """Stop each open-ended `G F[0,p] a` with the last window that fits the horizon.

    A robot parked for good can serve only one place, so the windows that reach past the end
    would make every patrol of two places impossible.
    """

    @cache
    def ended(node: Node) -> Node:
        if isinstance(node, normal.Junction) and not node.propositional:
            join = normal.all_of if isinstance(node, normal.And) else normal.any_of
            return join([ended(part) for part in node.parts])
        if isinstance(node, Release) and node.left is FALSE and node.hi == FOREVER:
            visit = node.right
            if isinstance(visit, Until) and (ahead := lookahead(visit)) < FOREVER:
                return normal.always(visit, node.lo, max(node.lo, horizon - ahead))
        return node

    return ended(formula)


def lookahead(root: Node) -> int:
    """Return the last step that bears on a formula: FOREVER or more if it is open-ended."""
    steps: dict[Node, int] = {}
    for node in normal.subformulas(root):
        own = node.hi if isinstance(node, Temporal) else 0
        steps[node] = own + max((steps[child] for child in node.children), default=0)
    return steps[root]


def _window(interval: Interval, step_seconds: float) -> tuple[Fraction, Fraction]:
    lo = interval.lo.steps(step_seconds)
    hi = interval.hi.steps(step_seconds) if interval.hi else Fraction(FOREVER)
    if lo > hi:
        raise InputError(
            f'the interval {interval} ends before it starts: a bare number counts steps, '
            f'and a step lasts {step_seconds:.3g} s'
        )
    return lo, hi


def _until(left: Node, right: Node, lo: Fraction, hi: Fraction) -> Node:
    if ceil(lo) <= floor(hi):
        return normal.temporal(Until, left, right, ceil(lo), floor(hi))
    # The window lies between two steps: meet it at both.
    return normal.all_of(normal.temporal(Until, left, right, t, t) for t in (floor(lo), ceil(hi)))
