"""How long a search goes on. It counts work, not time, so its result is the same everywhere."""

from raymd.core import threads
from raymd.core.stopping import OutOfTime


class Effort:
    """In units of about a second of one core."""

    def __init__(self, units: float = float("inf")) -> None:
        self.left = units
        self.overdraft = float("inf")  # beyond this, work in progress is dropped

    @property
    def is_spent(self) -> bool:
        return self.left <= 0

    def spend(self, units: float) -> None:
        self.left -= units
        if self.left < -self.overdraft:
            raise OutOfTime
        threads.check_time()
