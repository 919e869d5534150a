"""A run's first stage in the driver, while Ray's workers load. It is the same stage anywhere."""

import logging
import math
import threading
from collections.abc import Callable
from contextlib import closing

from raymd.core import stopping, threads
from raymd.core.state import State
from raymd.runs.plan import Plan, Stage
from raymd.runs.waiting import Worker
from raymd.shards.pool import LocalPool

logger = logging.getLogger(__name__)


def beside(start: Callable[[], None], plan: Plan, state: State, workers: int) -> State | None:
    """The state after the first stage, if that ends before `start` does.

    It takes only cores that the actors and the stage's worker leave free, and loads no data.
    """
    free = threads.cores() - workers - 1
    if free < 1 or state.stages or not plan.kind.computes_its_rows or plan.kind.seating():
        start()
        return None
    stop = threading.Event()
    with closing(Worker()) as worker:
        outcome = worker.submit(
            lambda: _taken(plan, state, min(free, plan.options.threads or free), stop)
        )
        try:
            start()
        finally:
            stop.set()
            error = outcome.exception()
    if error:  # the workers take the stage, and report any fault in it
        logger.debug("the driver gave up the first stage", exc_info=error)
    return None if error else outcome.result()


def _taken(plan: Plan, state: State, thread_count: int, stop: threading.Event) -> State:
    with stopping.within(math.inf, stop=stop):
        pool = LocalPool(plan.placements(), thread_count)
        pool.start(lambda: None, None)
        return pool.run(Stage(plan.method), state)
