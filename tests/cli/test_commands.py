import json
import os
import pty
import subprocess
import sys

import pyarrow.feather
import pytest

import raymd
from tests.support import RAYMD, cantilever_file, cli, refusal

SUMMARY_KEYS = (
    "status method objective lower_bound upper_bound gap max_violation steps productive_steps "
    "rounds stages polished rows workers seconds startup_seconds format_version"
)


def python(code):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)


def test_solve_stores_what_it_prints(tmp_path):
    run = cli("solve", cantilever_file(tmp_path), "--json", "--out", tmp_path / "run")
    summary = json.loads(run.stdout)
    assert run.exit_code == 0 and set(SUMMARY_KEYS.split()) <= set(summary)
    assert summary == json.loads((tmp_path / "run" / "summary.json").read_text())
    assert summary == json.loads(cli("show", tmp_path / "run", "--json").stdout)
    lines = [line for line in run.stderr.splitlines() if not line.startswith("compil")]
    assert len(lines) == summary["stages"] and all(
        "gap" in line and "\x1b" not in line for line in lines
    )
    columns = {
        "solution": "x",
        "stages": "steps",
        "history": "gap",
        "nodes": "id x y",
        "bars": "start end length area force_main",
    }
    for name, wanted in columns.items():
        assert set(wanted.split()) <= set(
            pyarrow.feather.read_table(tmp_path / "run" / f"{name}.arrow").column_names
        )


def test_no_polish(tmp_path):
    assert not json.loads(cli("solve", cantilever_file(tmp_path), "--no-polish", "--json").stdout)[
        "polished"
    ]


def test_progress_is_live_on_a_terminal(tmp_path):
    screen, terminal = pty.openpty()
    environment = {"TERM": "xterm", "PATH": os.environ["PATH"]}
    with subprocess.Popen(
        [*RAYMD, "solve", "example:bridge"],
        stdout=subprocess.DEVNULL,
        stderr=terminal,
        env=environment,
    ) as process:
        os.close(terminal)
        shown = b""
        with pytest.raises(OSError):
            while True:
                shown += os.read(screen, 4096)
    assert process.returncode == 0 and b"\x1b[2K" in shown and b"gap" in shown


def test_examples(tmp_path):
    names = [line.split()[0] for line in cli("example").stdout.splitlines()]
    assert names == [
        "bridge",
        "canopy",
        "cantilever",
        "fail-safe",
        "footbridge",
        "l-bracket",
        "mast",
        "roof",
        "tower",
        "truck",
    ]
    assert cli("example", "tower", "--out", tmp_path / "t.toml").exit_code == 0
    assert (tmp_path / "t.toml").read_text() == cli("example", "tower").stdout
    assert "exists" in refusal("example", "bridge", "--out", tmp_path / "t.toml")
    assert "did you mean 'bridge'" in refusal("example", "brigde")


def test_dry_run(tmp_path):
    sizes = json.loads(cli("solve", cantilever_file(tmp_path, 340), "--dry-run", "--json").stdout)
    assert (sizes["nodes"], sizes["rows"]) == (341 * 171, 1_033_540_194)
    assert "memory" in cli("solve", "example:l-bracket", "--dry-run").stdout


def test_missing_files(tmp_path):
    assert "No such file" in refusal("solve", tmp_path / "absent.toml")
    assert "holds no run" in refusal("show", tmp_path)
    assert "does not exist" in refusal("resume", tmp_path / "absent")


def test_help_loads_nothing_heavy():
    code = "import sys, raymd.cli.main as m; m.app(['--help'], standalone_mode=False)"
    code += "; print(*sys.modules)"
    assert not {"ray", "matplotlib", "numba", "numpy"} & set(python(code).stdout.split())


def test_the_library_is_silent_and_needs_no_ray_in_process(tmp_path):
    run = python(
        f"import sys, raymd; tower = raymd.load_problem('example:tower')\n"
        f"raymd.solve(tower, workers=0, out={str(tmp_path)!r})\n"
        "raymd.solve(raymd.Problem(raymd.Norms([[1, 2]], [1])))\n"
        "assert not {'ray', 'matplotlib'} & set(sys.modules)"
    )
    assert run.stdout == run.stderr == ""


def test_a_missing_extra_names_its_install_command(tmp_path, monkeypatch):
    raymd.solve(raymd.load_problem("example:tower"), out=tmp_path)
    monkeypatch.setitem(sys.modules, "meshio", None)
    assert "pip install 'raymd[export]'" in refusal("export", tmp_path, tmp_path / "a.vtu")


@pytest.mark.parametrize("words", ["", "solve", "resume", "submit", "job", "job status"])
def test_help_shows_no_value_after_a_switch(words):
    shown = cli(*words.split(), "--help").stdout
    assert "--help" in shown and "bool" not in shown.lower()


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="only Linux has a disk that is full")
@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_output_that_is_cut_short_is_no_success(unbuffered):
    with open("/dev/full", "w") as full:
        environment = os.environ | {"PYTHONUNBUFFERED": unbuffered}
        run = subprocess.run(
            [*RAYMD, "example", "cantilever"], stdout=full, stderr=subprocess.PIPE, env=environment
        )
    assert run.returncode == 2 and b"Traceback" not in run.stderr
