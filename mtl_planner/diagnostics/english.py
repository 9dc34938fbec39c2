"""Say a mission back in plain English."""

from mtl_planner.diagnostics.wording import counted
from mtl_planner.logic.syntax import Apply, Formula, Interval, Name, Op, Time, clauses

_CONNECTIVES = {Op.AND: ' and ', Op.OR: ' or ', Op.IFF: ' exactly when '}


def in_english(formula: Formula) -> list[str]:
    """Return one sentence for each clause of a mission."""
    sentences = (_say(clause, False) for clause in clauses(formula))
    return [f'{sentence[0].upper()}{sentence[1:]}.' for sentence in sentences]


def _say(node: Formula, nested: bool) -> str:
    """Word a demand. In a `nested` one, times count from the moment that the outer one chose."""
    if isinstance(node, Name):
        return f'be in {node}' if nested else f'start in {node}'
    op, args, window = node.op, node.args, node.interval
    if not args:
        return 'do anything' if op is Op.TRUE else 'do the impossible'
    if place := _place(node):
        return f'be {place}' if nested else f'start {place}'
    if op is Op.NOT:
        return f'do not {_operand(args[0], nested)}'
    if op in _CONNECTIVES:
        either = 'either ' * (op is Op.OR)
        return either + _CONNECTIVES[op].join(_operand(arg, nested) for arg in args)
    if op is Op.IMPLIES:
        return f'if {_condition(args[0], nested)}, {_operand(args[1], nested)}'
    if op is Op.NEXT:
        return f'one step later, {_operand(args[0], True)}'
    if op is Op.EVENTUALLY:
        if place := _place(args[0]):
            return f'{_arrive(args[0], place)} {_sometime(window, nested)}'
        return f'{_sometime(window, nested)}, {_say(args[0], True)}'
    if op is Op.ALWAYS:
        return _always(args[0], window, nested)
    left, right = args
    if op is Op.UNTIL:
        goal = _arrive(right, place) if (place := _place(right)) else _operand(right, True)
        return f'{goal} {_sometime(window, nested)}, and until then {_keep(left)}'
    return f'{_keep(right)} {_throughout(window, nested)}, or until {_condition(left, True)}'


def _always(body: Formula, window: Interval, nested: bool) -> str:
    during = _throughout(window, nested)
    if _place(body):
        return f'{_keep(body)} {during}'
    assert isinstance(body, Apply)
    if body.op is Op.IMPLIES:
        trigger, response = body.args
        return f'{during}: whenever {_condition(trigger, True)}, {_say(response, True)}'
    if body.op is Op.EVENTUALLY and isinstance(body.args[0], Name):
        period = body.interval
        if period.hi and not period.lo.value:
            return f'visit {body.args[0]} at least every {_time(period.hi)}, {during}'
    return f'{during}: at every step, {_say(body, True)}'


def _operand(node: Formula, nested: bool) -> str:
    """Bracket whatever a following word could be taken to belong to."""
    simple = isinstance(node, Name) or not node.args or _place(node)
    if isinstance(node, Apply) and len(node.args) == 1:
        simple = _place(node.args[0])
    return _say(node, nested) if simple else f'({_say(node, nested)})'


def _place(node: Formula, bracket: bool = False) -> str | None:
    """Word a part that only says where the robot is."""
    if isinstance(node, Name):
        return f'in {node}'
    if node.op is Op.NOT and isinstance(node.args[0], Name):
        return f'out of {node.args[0]}'
    if node.op not in (Op.AND, Op.OR):
        return None
    places = [place for arg in node.args if (place := _place(arg, True))]
    words = _CONNECTIVES[node.op].join(places)
    return None if len(places) < len(node.args) else f'({words})' if bracket else words


def _arrive(node: Formula, place: str) -> str:
    return f'reach {node}' if isinstance(node, Name) else f'be {place}'


def _keep(node: Formula) -> str:
    return f'stay {place}' if (place := _place(node)) else f'at every step {_operand(node, True)}'


def _condition(node: Formula, nested: bool) -> str:
    place = _place(node)
    return f'the robot is {place}' if place else f'the robot is to {_operand(node, nested)}'


def _sometime(window: Interval, nested: bool) -> str:
    lo, hi, origin = window.lo, window.hi, 'that' if nested else 'the start'
    if not lo.value:
        if hi:
            return f'within {_time(hi)}{" of that" * nested}'
        return 'then or later' if nested else 'at some time'
    if not hi:
        return f'{_time(lo)} or more after {origin}'
    span = f'exactly {_time(lo)}' if lo == hi else f'between {_time(lo)} and {_time(hi)}'
    return f'{span} after {origin}'


def _throughout(window: Interval, nested: bool) -> str:
    lo, hi, origin = window.lo, window.hi, 'that' if nested else 'the start'
    if not lo.value:
        if hi:
            return f'for the {"next" if nested else "first"} {_time(hi)}'
        return 'from then on' if nested else 'for the whole mission'
    if not hi:
        return f'from {_time(lo)} after {origin} on'
    return f'from {_time(lo)} to {_time(hi)} after {origin}'


def _time(time: Time) -> str:
    return f'{time.value:f} {time.unit}' if time.unit else counted(int(time.value), 'step')
