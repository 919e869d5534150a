import os
from collections import Counter

import pytest

from raymd.core.collector import collect_rarely
from tests.support import CASES

collect_rarely()


@pytest.fixture
def cases():
    if not CASES.is_dir():
        pytest.skip("the reference cases are not beside this clone, in ../shared/cases")
    return CASES


def pytest_collection_modifyitems(items):
    """The slowest files start early, so that no worker is left alone with one at the end.

    While the cluster's tests compile the truss kernels, the other worker compiles the rest.
    """
    first = {"jobs": 0, "programs": 1, "shards": 2}
    items.sort(key=lambda item: first.get(item.path.parent.name, len(first)))
    if not os.environ.get("RAYMD_SLOW_TESTS"):
        skip_the_slow(items)


def skip_the_slow(items):
    seen = Counter()
    for item in items:
        if slow := item.get_closest_marker("slow"):
            seen[item.function] += 1
            if seen[item.function] > slow.kwargs.get("after", 0):
                item.add_marker(pytest.mark.skip("set RAYMD_SLOW_TESTS=1"))
