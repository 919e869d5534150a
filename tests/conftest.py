import pytest

from tests.support import CASES


@pytest.fixture
def cases():
    if not CASES.is_dir():
        pytest.skip("the reference cases are not beside this clone, in ../shared/cases")
    return CASES
