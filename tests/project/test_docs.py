"""Runs the `python`, `sh` and `toml` blocks of the docs."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import raymd
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def pages_with(language):
    return pytest.mark.parametrize(
        "page", [page for page in PAGES if blocks(page, language)], ids=lambda page: page.name
    )


@pages_with("python")
def test_python_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code = "\n".join(blocks(page, "python"))
    assert "assert " in code
    exec(compile(code, page.name, "exec"), {})


@pages_with("sh")
def test_shell_examples(page, tmp_path):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    script = "\n".join(blocks(page, "sh"))
    for name, text in re.findall(
        r"Save this as `(.+?)`.*?```toml\n(.*?)```", page.read_text(), re.DOTALL
    ):
        (tmp_path / name).write_text(text)
    subprocess.run(["sh", "-ec", script], cwd=tmp_path, env=os.environ | {"PATH": path}, check=True)
    assert raymd.load_run(tmp_path / "run").success


@pages_with("toml")
def test_truss_examples(page, tmp_path):
    for block in blocks(page, "toml"):
        (tmp_path / "truss.toml").write_text(block)
        assert raymd.solve(raymd.load_problem(tmp_path / "truss.toml")).success


def test_the_first_command_of_the_readme(tmp_path):
    command = blocks(PAGES[0], "console")[0].splitlines()[0].split()
    subprocess.run([ROOT / command[0], *command[1:]], cwd=tmp_path, check=True)
    result = raymd.load_run(tmp_path / "run")
    assert (result.status, result.workers, result.rows) == ("optimal", 2, 3_352_500)
    assert (tmp_path / "run" / "design.svg").exists()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
