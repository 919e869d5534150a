import os
import subprocess
import sys
import zipfile

from tests.support import ROOT


def test_the_wheel_runs_where_it_cannot_write_and_compiles_once(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    [wheel] = tmp_path.glob("*.whl")
    zipfile.ZipFile(wheel).extractall(tmp_path / "site")
    package = tmp_path / "site" / "raymd"
    for name in (
        "py.typed",
        "examples/tower.toml",
        "exports/viewer.js",
        "exports/slider.js",
        "exports/report.html",
    ):
        assert (package / name).exists()
    # Unlike permissions, a file in the cache folder's place also stops root.
    for marker in package.rglob("__init__.py"):
        (marker.parent / "__pycache__").touch()

    def output(*words, **settings):
        own = {"PYTHONPATH": str(package.parent), "NUMBA_DEBUG_CACHE": "1"}
        environment = os.environ | own | settings
        return subprocess.check_output(
            [sys.executable, *words], cwd=tmp_path, env=environment, text=True
        )

    _, again = (output("-m", "raymd", "solve", "example:tower") for _ in range(2))
    assert "data saved" not in again and "optimal" in again
    # One kernel, as all of a truss's take half a minute to compile.
    call = "from raymd.families.dense_kernels import *; times(np.ones((9999, 8)), np.ones(8))"
    empty = {"XDG_CACHE_HOME": str(tmp_path / "cache")}
    first, second = (output("-c", call, **empty) for _ in range(2))
    assert "data saved" in first and list((tmp_path / "cache").rglob("*.nbi"))
    assert "data saved" not in second and "data loaded" in second
