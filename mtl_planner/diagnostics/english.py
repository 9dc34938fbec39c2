"""Say a mission back in plain English."""

from dataclasses import dataclass

from mtl_planner.diagnostics.wording import counted, seconds
from mtl_planner.logic.signals import Signals
from mtl_planner.logic.syntax import Apply, Formula, Interval, Name, Op, Time, TimeOfDay, clauses
from mtl_planner.logic.wall_clock import written

_CONNECTIVES = {Op.AND: ' and ', Op.OR: ' or ', Op.IFF: ' exactly when '}


def in_english(
    formula: Formula, signals: Signals | None = None, *, endless: bool = False
) -> list[str]:
    """Return one sentence for each clause of a mission."""
    wording = _Wording(signals or {}, endless)
    sentences = (wording.say(clause, False) for clause in clauses(formula))
    return [f'{sentence[0].upper()}{sentence[1:]}.' for sentence in sentences]


@dataclass(frozen=True)
class _Wording:
    """In a `nested` demand, times count from the moment that the outer one chose."""

    signals: Signals
    endless: bool

    def say(self, node: Formula, nested: bool) -> str:
        if place := self.place(node):
            return f'be {place}' if nested else f'start {place}'
        if isinstance(node, Name) and node.done:
            return str(self.goal(node))
        if signal := self.signal(node):
            return 'have {} {}'.format(*signal)
        assert isinstance(node, Apply)
        op, args, window = node.op, node.args, node.interval
        if not args:
            return 'do anything' if op is Op.TRUE else 'do the impossible'
        if op is Op.PREFER:
            return f'preferably, {self.say(args[0], nested)}; giving that up costs {node.weight:f}'
        if op is Op.NOT:
            return f'do not {self.operand(args[0], nested)}'
        if op in _CONNECTIVES:
            either = 'either ' * (op is Op.OR)
            return either + _CONNECTIVES[op].join(self.operand(arg, nested) for arg in args)
        if op is Op.IMPLIES:
            return f'if {self.condition(args[0], nested)}, {self.operand(args[1], nested)}'
        if op is Op.NEXT:
            return f'one step later, {self.operand(args[0], True)}'
        if op is Op.EVENTUALLY:
            if goal := self.goal(args[0]):
                return f'{goal} {sometime(window, nested)}'
            return f'{sometime(window, nested)}, {self.say(args[0], True)}'
        if op is Op.ALWAYS:
            return self.always(args[0], window, nested)
        left, right = args
        if op is Op.UNTIL:
            goal = self.goal(right) or self.operand(right, True)
            return f'{goal} {sometime(window, nested)}, and until then {self.keep(left)}'
        if isinstance(right, Apply) and right.op is Op.OR and right.args[1:] == (left,):
            right = right.args[0]  # as a weak until is written out
        during = self.throughout(window, nested)
        return f'{self.keep(right)} {during}, or until {self.condition(left, True)}'

    def always(self, body: Formula, window: Interval, nested: bool) -> str:
        during = self.throughout(window, nested)
        if self.place(body) or isinstance(body, Name):
            return f'{self.keep(body)} {during}'
        if body.op is Op.IMPLIES:
            trigger, response = body.args
            return (
                f'{during}: whenever {self.condition(trigger, True)}, {self.say(response, True)}'
            )
        if (
            body.op is Op.EVENTUALLY
            and isinstance(stop := body.args[0], Name)
            and self.place(stop)
        ):
            period = body.interval
            if period.hi and _from_now(period):
                return f'visit {stop} at least every {_time(period.hi)}, {during}'
            if self.endless and period == window == Interval():
                return f'visit {stop} again and again, {during}'
        return f'{during}: at every step, {self.say(body, True)}'

    def operand(self, node: Formula, nested: bool) -> str:
        """Bracket whatever a following word could be taken to belong to."""
        simple = isinstance(node, Name) or not node.args or self.place(node)
        if isinstance(node, Apply) and len(node.args) == 1:
            simple = self.goal(node.args[0])
        return self.say(node, nested) if simple else f'({self.say(node, nested)})'

    def place(self, node: Formula, bracket: bool = False) -> str | None:
        """Word a part that only says where the robot is."""
        if self.signal(node):
            return None
        if isinstance(node, Name):
            return f'in {node}'
        if node.op is Op.NOT and isinstance(node.args[0], Name):
            return f'out of {node.args[0]}'
        if node.op not in (Op.AND, Op.OR):
            return None
        places = [place for arg in node.args if (place := self.place(arg, True))]
        words = _CONNECTIVES[node.op].join(places)
        return None if len(places) < len(node.args) else f'({words})' if bracket else words

    def signal(self, node: Formula) -> tuple[str, str] | None:
        """Word a signal or its negation, as its name and its state."""
        negated = isinstance(node, Apply) and node.op is Op.NOT
        name = node.args[0] if isinstance(node, Apply) and negated else node
        if not isinstance(name, Name) or not (signal := self.signals.get(name.name)):
            return None
        if not signal.is_task:
            return str(name), 'off' if negated else 'on'
        state, task = 'just completed' if name.done else 'done', f'the task {Name(name.name)}'
        return (
            task,
            f'not {state}' if negated else f'{state} ({seconds(signal.takes)} in {signal.at})',
        )

    def goal(self, node: Formula) -> str | None:
        """Word coming to a place, or to a signal's state."""
        if isinstance(node, Name) and node.done and (task := self.signals.get(node.name)):
            return f'complete the task {Name(node.name)} ({seconds(task.takes)} in {task.at})'
        if signal := self.signal(node):
            return 'wait until {} is {}'.format(*signal)
        place = self.place(node)
        return f'reach {node}' if isinstance(node, Name) else place and f'be {place}'

    def keep(self, node: Formula) -> str:
        place = self.place(node)
        return f'stay {place}' if place else f'at every step {self.operand(node, True)}'

    def condition(self, node: Formula, nested: bool) -> str:
        if place := self.place(node):
            return f'the robot is {place}'
        if signal := self.signal(node):
            return '{} is {}'.format(*signal)
        if (
            isinstance(node, Apply)
            and node.op in (Op.AND, Op.OR)
            and all(map(self.goal, node.args))
        ):
            return _CONNECTIVES[node.op].join(self.condition(arg, nested) for arg in node.args)
        return f'the robot is to {self.operand(node, nested)}'

    def throughout(self, window: Interval, nested: bool) -> str:
        lo, hi, origin = window.lo, window.hi, 'that' if nested else 'the start'
        if window.times_of_day:
            if not hi:
                return f'from {_moment(lo)} on'
            return (
                f'until {_moment(hi)}'
                if _from_now(window)
                else f'from {_moment(lo)} to {_moment(hi)}'
            )
        if _from_now(window):
            if hi:
                return f'for the {"next" if nested else "first"} {_time(hi)}'
            return (
                'from then on'
                if nested
                else 'for ever'
                if self.endless
                else 'for the whole mission'
            )
        if not hi:
            return f'from {_time(lo)} after {origin} on'
        return f'from {_time(lo)} to {_time(hi)} after {origin}'


def sometime(window: Interval, nested: bool) -> str:
    lo, hi, origin = window.lo, window.hi, 'that' if nested else 'the start'
    if window.times_of_day:
        if not hi:
            return f'at {_moment(lo)} or later'
        if _from_now(window):
            return f'by {_moment(hi)}'
        return f'at {_moment(lo)}' if lo == hi else f'between {_moment(lo)} and {_moment(hi)}'
    if _from_now(window):
        if hi:
            return f'within {_time(hi)}{" of that" * nested}'
        return 'then or later' if nested else 'at some time'
    if not hi:
        return f'{_time(lo)} or more after {origin}'
    span = f'exactly {_time(lo)}' if lo == hi else f'between {_time(lo)} and {_time(hi)}'
    return f'{span} after {origin}'


def _from_now(window: Interval) -> bool:
    return not (window.lo.value or window.lo.inward or isinstance(window.lo, TimeOfDay))


def _moment(time: Time) -> str:
    if not isinstance(time, TimeOfDay):
        return f'{_time(time)} after the start'
    return {1: 'just after ', -1: 'just before ', 0: ''}[time.inward] + written(time.clock)


def _time(time: Time) -> str:
    if not time.unit:
        return counted(int(time.value) + time.inward, 'step')
    return {1: 'just over ', -1: 'just under ', 0: ''}[time.inward] + f'{time.value:f} {time.unit}'
