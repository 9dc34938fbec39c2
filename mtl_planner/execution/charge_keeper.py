"""Hold the robot at a charger until it has what its plan needs, and notice when it has less."""

from __future__ import annotations

import math

from mtl_planner.diagnostics.wording import percent
from mtl_planner.execution.course import Course
from mtl_planner.execution.situation import Situation

# Shares of `battery_margin`. Together they are less than all of it, so the reserve is kept.
SHORT_AT_CHARGER, SHORT_ON_THE_WAY = 0.1, 0.6
LEAST_SHORTFALL = 0.015  # of a full charge; many batteries report whole percents
NOTICE = 3.0  # s before a planned departure, from which the follower is not shown the way on
SHORT_RANGE = 0.95  # of the range that is planned with; a measured one below it takes its place
PERSISTENCE = 0.5  # s for which a shortfall must last


class ChargeKeeper:
    def __init__(self, situation: Situation) -> None:
        self._situation = situation
        self._short_since = math.inf

    def keep(self, course: Course) -> str:
        """Bring a course up to date. Return why it needs a replan, or else ''."""
        if not self._situation.settings.battery_range:
            return ''
        return self._at_charger(course) or self._below_plan(course)

    def _at_charger(self, course: Course) -> str:
        situation, gauge = self._situation, self._situation.gauge
        departure, now, settings = course.departure(), situation.now, situation.planning
        if not departure or now < departure.time - NOTICE:
            return ''
        enough = departure.charge - SHORT_AT_CHARGER * settings.battery_margin - 1e-6
        on_the_way = max(0.0, departure.arc - course.arc) / settings.battery_range
        if gauge.level - on_the_way < enough:
            course.hold(now)
            if gauge.charger:  # a new plan would be no quicker
                course.accepted = course.accepted._replace(lag=course.lag)
            return ''
        overdue = course.is_held and now > departure.time + settings.max_lag
        course.promised = max(course.promised, enough + on_the_way + gauge.drained)
        course.release(now, postpone=overdue)
        # A new lap might never be finished, so an endless plan goes on if it still can.
        is_endless = course.plan.loop_start is not None or course.plan.whole
        return 'charging has taken longer than planned' if overdue and not is_endless else ''

    def _below_plan(self, course: Course) -> str:
        gauge, now = self._situation.gauge, self._situation.now
        allowed = max(SHORT_ON_THE_WAY * self._situation.settings.battery_margin, LEAST_SHORTFALL)
        planned = course.promised - gauge.drained
        if gauge.level >= planned - allowed:
            self._short_since = math.inf
            return ''
        self._short_since = min(self._short_since, now)
        if now < self._short_since + PERSISTENCE:
            return ''
        self._learn_range()
        return f'the battery is at {percent(gauge.level)}, and the plan expects {percent(planned)}'

    def _learn_range(self) -> None:
        """Otherwise each new plan would charge too little again."""
        situation, measured = self._situation, self._situation.gauge.measured_range
        if measured < SHORT_RANGE * situation.planning.battery_range:
            situation.short_range = measured
