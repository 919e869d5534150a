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
    """The slowest files start first, so that no worker is left alone with one at the end."""
    items.sort(key=lambda item: item.path.parent.name not in ("jobs", "shards"))
