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
    for name in ("py.typed", "examples/tower.toml", "exports/viewer.js", "exports/report.html"):
        assert (package / name).exists()
    # Unlike permissions, a file in the cache folder's place also stops root.
    for marker in package.rglob("__init__.py"):
        (marker.parent / "__pycache__").touch()
    environment = os.environ | {
        "PYTHONPATH": str(package.parent),
        "XDG_CACHE_HOME": str(tmp_path / "cache"),
        "NUMBA_DEBUG_CACHE": "1",
    }
    command = [sys.executable, "-m", "raymd", "solve", "example:tower"]
    first, second = (
        subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=True
        ).stdout
        for _ in range(2)
    )
    assert "data saved" in first and list((tmp_path / "cache").rglob("*.nbi"))
    assert "data saved" not in second and "optimal" in second
