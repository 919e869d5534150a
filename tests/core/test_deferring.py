"""Modules that are put off must load, whole, when a user's code wants them."""

import subprocess
import sys

import pytest

_BEFORE = """
import sys
from raymd.core.deferring import defer_unused_modules
defer_unused_modules()
import ray, scipy.sparse
assert "urllib3" not in sys.modules and "numpy.testing._private" not in sys.modules
"""


@pytest.mark.parametrize(
    "use",
    [
        "import requests; assert requests.codes.not_found == 404",
        "from requests.exceptions import HTTPError; assert issubclass(HTTPError, OSError)",
        "import numpy; numpy.testing.assert_equal(1, 1); assert numpy.testing.__doc__",
    ],
)
def test_a_module_loads_at_its_first_use_and_not_with_ray(use):
    done = subprocess.run([sys.executable, "-c", _BEFORE + use], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
