import csv
import json

import pytest

import raymd
from tests.support import cantilever, cantilever_file, cli, refusal

VARY = "--vary", "load[1].force=[[0, -1], [0, -3]]", "--vary", "domain.max_length=[9, 0.5, 1]"


def test_a_study_with_infeasible_and_failing_variants(tmp_path):
    out = tmp_path / "study"
    run = cli("sweep", cantilever_file(tmp_path), *VARY, "--out", out, "--json")
    assert run.exit_code == 0 and json.loads(run.stdout)["statuses"] == {
        "failed": 2,
        "infeasible": 2,
        "optimal": 2,
    }
    table = raymd.load_run(out).study.to_pydict()
    assert table["domain.max_length"] == [9, 0.5, 1] * 2 and table["load[1].force"][3] == [0, -3]
    assert table["objective"][::3] == pytest.approx([28.8, 3 * 28.8])
    assert "leaves no bar" in table["message"][1]
    assert (
        raymd.verify(out)
        and raymd.load_run(out / table["folder"][3]).objective == table["objective"][3]
    )
    assert "infeasible" in cli("show", out).stdout
    for name in ("a.csv", "a.html", "a.png"):
        assert cli("export", out, tmp_path / name).exit_code == 0
    assert [row["status"] for row in csv.DictReader((tmp_path / "a.csv").open())] == table["status"]
    assert (tmp_path / "a.html").read_text().count('alt="design"') == 2
    raymd.resume(out / table["folder"][0], tol=1e-9)
    (out / table["folder"][0] / "bars.arrow").write_bytes(
        (out / table["folder"][3] / "bars.arrow").read_bytes()
    )
    assert not raymd.verify(out)


def test_resume_does_only_what_is_missing(tmp_path):
    vary = {"material.compression": [1, 2, 3, 4]}
    cut = raymd.sweep(
        cantilever(), vary, out=tmp_path, threads=1, callback=lambda now: now.done == 2
    )
    assert cut.status == "interrupted" and cut.study["status"].to_pylist()[2:] == ["waiting"] * 2
    written = (tmp_path / "variant-0001" / "summary.json").stat().st_mtime_ns
    whole = raymd.resume(tmp_path, threads=3)
    assert whole.success and whole.study["digest"].equals(
        raymd.sweep(cantilever(), vary).study["digest"]
    )
    assert (tmp_path / "variant-0001" / "summary.json").stat().st_mtime_ns == written


def test_resume_lifts_the_limit_of_each_variant(tmp_path):
    cut = raymd.sweep(cantilever(20), {"material.tension": [1, 2]}, out=tmp_path, max_steps=10)
    assert cut.statuses == {"limit": 2}
    assert raymd.resume(tmp_path, max_steps=100_000).statuses == {"optimal": 2}


def test_designs_with_lists_of_sections_from_files(tmp_path):
    file = cantilever_file(tmp_path)
    file.write_text(json.dumps(json.loads(file.read_text()) | {"material": {"young": 1e4}}))
    for name, area in (("weak", 0.01), ("strong", 5)):
        (tmp_path / f"{name}.csv").write_text(f"name,area,inertia\nonly,{area},1\n")
    vary = {"sizing.sections": ["weak.csv", "strong.csv", "rod"]}
    result = raymd.sweep(file, vary, command="design", effort=0.01, out=tmp_path / "study")
    assert result.study["status"].to_pylist() == ["limit", "feasible", "feasible"]
    assert raymd.verify(tmp_path / "study")


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["material.tensoin=[1]"], "did you mean 'tension'"),
        (["materail.tension=[1]"], "did you mean 'material'"),
        (["load.force=[[0, 1]]"], "as in load[1].force"),
        (["load[2].force=[[0, 1]]"], "the file has 1 such entries"),
        (["load[0].force=[[0, 1]]"], "counted from 1"),
        (["material.tension.x=[1]"], "has no 'x' there"),
        (["material.tension=1"], "a TOML array"),
        (["material.tension=[]"], "at least one value"),
        (["material.tension=[nan]"], "finite"),
        (["material.tension=[1]"] * 2, "stands twice"),
        (["load[1].force=[[0, 1]]", "load[1].force[1]=[1]"], "set the same key"),
        (['domain.shape=["none.dxf"]'], "none.dxf"),
        (
            [f"material.{key}={list(range(1, 40))}" for key in ("tension", "young")],
            "limit is 1,000",
        ),
        ([], "vary is missing"),
    ],
)
def test_a_bad_study_is_refused_before_anything_runs(flags, words, tmp_path):
    flags = [word for flag in flags for word in ("--vary", flag)]
    assert words in refusal("sweep", "example:cantilever", *flags, "--out", tmp_path / "study")
    assert not (tmp_path / "study").exists()
