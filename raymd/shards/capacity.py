"""The CPUs of a cluster, which may still be scaling up."""

import math
import os
import time

import ray

from raymd.core import threads
from raymd.errors import ClusterError, InputError
from raymd.shards.failures import ONCE

WAIT_FOR_CPUS = "RAYMD_WAIT_FOR_CPUS"

_SETTLED_SECONDS = 10.0  # without a further node, after the first
_FREEING_SECONDS = 10.0  # for the actors of an earlier run to end


def patience() -> float | None:
    """The seconds to wait for a cluster that scales up on demand."""
    if not (text := os.environ.get(WAIT_FOR_CPUS)):
        return None
    if not text.replace(".", "", 1).isdecimal():
        raise InputError(f"{WAIT_FOR_CPUS} is '{text}'; it must be a number of seconds")
    return float(text)


def free_cpus() -> int:
    """At least one. With patience, once some have come and their number has stopped growing."""
    count, seconds, began = _free(), patience(), time.monotonic()
    if not count and seconds is None and not ray.cluster_resources().get("CPU"):
        require_cpus(1)
    if count or seconds is None:
        return max(count, 1)
    demand = ray.remote(num_cpus=1, **ONCE)(
        raymd_demand
    ).remote()  # an autoscaler acts only on demand
    changed = math.inf
    while (now := time.monotonic()) < min(began + seconds, changed + _SETTLED_SECONDS):
        time.sleep(0.2)
        threads.check_wanted()
        if _free() > count:
            count, changed = _free(), now
    if not (count or ray.wait([demand], timeout=0)[0]):
        raise ClusterError(
            f"the cluster had no free CPU within the {seconds:g} s of {WAIT_FOR_CPUS}"
        )
    return max(count, 1)


def require_cpus(workers: int) -> None:
    """Actors that cannot be placed wait in silence, so look first."""
    total, deadline = ray.cluster_resources().get("CPU", 0), time.monotonic() + _FREEING_SECONDS
    while (free := _free()) < workers:
        if total < workers or time.monotonic() > deadline:
            raise ClusterError(
                f"cannot place {workers} workers: the Ray cluster has {total:g} CPUs, "
                f"{free:g} of them free; use fewer workers, or set {WAIT_FOR_CPUS} to "
                "a number of seconds if the cluster scales up"
            )
        time.sleep(0.1)
        threads.check_wanted()


def raymd_demand() -> None:
    """Its wish for a CPU is all that counts."""


def _free() -> int:
    return int(ray.available_resources().get("CPU", 0))
