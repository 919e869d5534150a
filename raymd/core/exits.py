"""How a command ends: an exit code, and for an error one message with no traceback."""

import logging
import signal
import sys
from collections.abc import Callable

from raymd.errors import ContactLost, RaymdError

FAILED_VERIFICATION, BAD_INPUT, NO_CONTACT, INTERRUPTED = 1, 2, 5, 130

_CODES = {
    "optimal": 0,
    "eps_solution": 0,
    "feasible": 0,
    "complete": 0,
    "infeasible": 3,
    "unbounded": 3,
    "limit": 4,
}


def exit_code(status: str) -> int:
    return _CODES.get(status, INTERRUPTED)


def guarded(command: Callable[[], int]) -> int:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    warnings = logging.StreamHandler()
    warnings.setLevel(logging.WARNING)
    warnings.setFormatter(logging.Formatter("warning: %(message)s"))
    logging.getLogger("raymd").addHandler(warnings)
    try:
        code = command()
    except RaymdError as error:
        print(f"error: {error}", file=sys.stderr)
        code = NO_CONTACT if isinstance(error, ContactLost) else BAD_INPUT
    except MemoryError:
        print("error: out of memory; --dry-run shows what a problem needs", file=sys.stderr)
        code = BAD_INPUT
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        code = INTERRUPTED
    finally:
        logging.getLogger("raymd").removeHandler(warnings)
    return code
