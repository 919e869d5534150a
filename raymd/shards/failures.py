"""Whether work that Ray has lost is run again."""

import logging
from typing import Any

from ray.exceptions import OutOfMemoryError, RayError, RayTaskError

from raymd.core.stopping import OutOfTime
from raymd.core.threads import Abandoned
from raymd.errors import RaymdError

logger = logging.getLogger(__name__)

# With any other count, Ray retries for ever what runs out of memory.
ONCE: Any = {"max_retries": 0}

_ATTEMPTS = 6  # nodes may go one after another
_ATTEMPTS_OUT_OF_MEMORY = 2  # once may be a neighbour's fault


class Failures:
    """Of one piece of work."""

    def __init__(self) -> None:
        self.cause, self._count = "", 0

    def allow_another(self, error: RayError) -> bool:
        """Raises what raymd's own code raised."""
        cause: BaseException = error
        while isinstance(cause, RayTaskError):
            cause = cause.cause
        if isinstance(cause, RaymdError | OutOfTime | MemoryError):
            raise cause from None
        if not isinstance(cause, RayError | Abandoned):
            raise error
        self._count += 1
        self.cause, most = (
            (str(cause).strip() or "its worker was stopped").splitlines()[0],
            _ATTEMPTS,
        )
        if isinstance(cause, OutOfMemoryError):
            self.cause, most = "its node ran out of memory", _ATTEMPTS_OUT_OF_MEMORY
        if self._count < most:
            logger.warning("a worker was lost (%s); running its work again", self.cause)
        return self._count < most
