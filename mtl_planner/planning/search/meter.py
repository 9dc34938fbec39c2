"""Keep a search within its time and its memory."""

from mtl_planner import limits
from mtl_planner.planning.budget import Budget


class TooLarge(Exception):
    """The search would outgrow its memory."""


class Meter:
    """Everything that keeps data reports here, so no loop can run on unchecked."""

    def __init__(self, budget: Budget, memory: int = limits.SEARCH_BYTES) -> None:
        self.budget, self.memory = budget, memory
        self.bytes = 0

    def spend(self, size: int) -> None:
        """Count an estimate of the bytes newly kept."""
        self.bytes += size
        self.limit(self.bytes, self.memory)
        self.budget.check()

    @staticmethod
    def limit(amount: int, most: int) -> None:
        if amount > most:
            raise TooLarge
