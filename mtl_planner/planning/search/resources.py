"""Keep a search within its time and its memory."""

from mtl_planner import limits
from mtl_planner.planning.budget import Budget


class TooLarge(Exception):
    """The search has blown up. The message says how."""


class ResourceLimits:
    """Everything that keeps data reports here, so no loop can run on unchecked."""

    def __init__(self, budget: Budget, memory: int = limits.SEARCH_BYTES) -> None:
        self.budget, self._memory = budget, memory
        self._bytes = 0

    def spend(self, size: int) -> None:
        """Count an estimate of the bytes newly kept."""
        self._bytes += size
        if self._bytes > self._memory:
            raise TooLarge(f'the search needs more than its limit of {self._memory / 1e6:,.0f} MB')
        self.budget.check()
