"""The errors that raymd raises on purpose. Each message names the place, the cause and the fix."""

import difflib
import importlib
from collections.abc import Iterable
from types import ModuleType


class RaymdError(Exception):
    """Base class; the command line prints the message and exits with 2."""


class InputError(RaymdError, ValueError):
    """A problem, file or option that cannot be used as given."""


class StorageError(RaymdError, OSError):
    """A run folder or export that cannot be written."""


class ClusterError(RaymdError, RuntimeError):
    """Ray cannot be reached, or cannot run the job."""


class ContactLost(ClusterError):
    """The cluster has stopped answering about a job, which may still be running."""


class MissingExtraError(RaymdError, ImportError):
    """An optional dependency is not installed."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest known one, or all of them."""
    choices = list(known)
    close = difflib.get_close_matches(word.lower(), choices, n=1)
    return f"did you mean '{close[0]}'?" if close else f"use one of: {', '.join(choices)}"


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"{purpose} needs the package '{module}': run pip install 'raymd[{extra}]', "
            f"or pip install '.[{extra}]' in a clone"
        ) from error
