"""A program written against a release keeps working. Never edit the files of `releases`."""

import runpy
from pathlib import Path

import pytest

from tests.promises.interface import interface

RELEASES = sorted((Path(__file__).parent / "releases").iterdir())


@pytest.fixture(scope="module")
def today(tmp_path_factory):
    return set(interface(tmp_path_factory.mktemp("interface")))


@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
def test_names_arguments_flags_and_keys_remain(release, today):
    promised = (release / "interface.txt").read_text().splitlines()
    assert len(promised) > 500
    assert [line for line in promised if line not in today] == []


@pytest.mark.parametrize(
    "examples",
    [path for release in RELEASES for path in sorted(release.glob("*.py"))],
    ids=lambda path: f"{path.parent.name}-{path.stem}",
)
def test_the_examples_of_its_manual_run(examples, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert runpy.run_path(str(examples))["result"].success
