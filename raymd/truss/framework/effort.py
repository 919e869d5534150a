"""How long a search goes on. It counts work, not time, so its result is the same everywhere."""

import time

from raymd.core import threads
from raymd.shards.shard import OutOfTime


class Effort:
    """In units of about a second of one core. Only the user's time limit looks at the clock."""

    def __init__(self, units: float = float("inf"), seconds: float = float("inf")) -> None:
        self.left, self._deadline = units, time.monotonic() + seconds
        self.overdraft = float("inf")  # beyond this, work in progress is dropped

    @property
    def is_spent(self) -> bool:
        return self.left <= 0

    def spend(self, units: float) -> None:
        self.left -= units
        if self.left < -self.overdraft:
            raise OutOfTime
        self.check_time()

    def seconds_left(self) -> float:
        return self._deadline - time.monotonic()

    def check_time(self) -> None:
        threads.check_wanted()
        if self.seconds_left() < 0:
            raise OutOfTime
