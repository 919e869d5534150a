"""Tables as people have them. Each must give what the same numbers give as arrays."""

import gc
import gzip
import os
import weakref
from collections import Counter

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.feather
import pyarrow.parquet as pq
import pytest

import raymd
from raymd import Columns, Linear, Problem, Sum
from raymd.core import memory
from raymd.families import deferred
from raymd.store import data_files

RNG = np.random.default_rng(0)
COUNT = 900
A, B = RNG.normal(size=COUNT).round(6), RNG.integers(-50, 50, COUNT)
Y = (2 * A - B / 10 + RNG.laplace(size=COUNT)).round(6)
SITES = np.repeat(["east", "north", "west"], COUNT // 3)
TABLE = pa.table({"a": A, "note": ['say "x",\ny'] * COUNT, "b": B, "y": Y, "site": SITES})
G = np.column_stack([A, B, np.ones(COUNT)])


def fit(source, **more):
    return Problem(Sum(Linear.equal(Columns(source, ["a", "b", 1]), Columns(source, "y")), **more))


def in_parts(folder, write=pq.write_table, suffix="parquet", tables=None):
    folder.mkdir()
    (folder / "_SUCCESS").touch()
    (folder / "README.md").write_text("not data")
    for number, table in enumerate(tables or [TABLE[:100], TABLE[100:100], TABLE[100:]]):
        write(table, folder / f"part-{number}.{suffix}")
    return folder


def as_stream(table, path):
    with pa.ipc.new_stream(path, table.schema) as writer:
        writer.write_table(table, 70)


def as_european(table, path):
    rows = zip(*(table[name].to_pylist() for name in "aby"), strict=True)
    lines = ["\ufeffa; b ;y", *(";".join(map(str, row)).replace(".", ",") for row in rows)]
    path.write_bytes(gzip.compress("\r\n".join(lines).encode()))


WRITERS = {
    "parquet": lambda table, path: pq.write_table(table, path, row_group_size=130),
    "feather": lambda table, path: pyarrow.feather.write_feather(table, path, chunksize=130),
    "arrows": as_stream,
    "csv": pyarrow.csv.write_csv,
    "csv.gz": as_european,
}


@pytest.mark.parametrize("suffix", WRITERS)
def test_each_format_gives_the_x_of_arrays(suffix, tmp_path, monkeypatch):
    monkeypatch.setattr(data_files, "_TEXT_A_PIECE", 3000)
    folder = in_parts(tmp_path / "data", WRITERS[suffix], suffix)
    result = raymd.solve(fit(folder), out=tmp_path / "run")
    assert np.array_equal(result.x, raymd.solve(Problem(Sum(Linear.equal(G, Y)))).x)
    assert result.success and raymd.verify(tmp_path / "run")
    columns = Columns(f"{tmp_path}/**/part-[02].*", ["y", "a"])
    for start, stop in ((500, 777), (3, 600), (600, 900)):
        assert np.array_equal(columns.read(start, stop), np.column_stack([Y, A])[start:stop])


def test_groups_from_folders_weights_and_products(tmp_path):
    table = TABLE.append_column("w", pa.array(np.abs(A), pa.float32()))
    pq.write_to_dataset(table, tmp_path / "data", ["site"])

    def column(names):
        return Columns(tmp_path / "data", names)

    rows = Linear(-column("y") * column(["a", "b", 1]) * [1, 0.5, 1], np.full(COUNT, -1))
    family = Sum(rows, column("w"), "hinge", column("site"))
    weights = np.abs(A).astype(np.float32)
    given = Sum(Linear(-Y[:, None] * G * [1, 0.5, 1], -1), weights, "hinge", SITES)
    result, expected = (
        raymd.solve(Problem(family), out=tmp_path / "run"),
        raymd.solve(Problem(given)),
    )
    assert family.labels == ["east", "north", "west"] and raymd.verify(tmp_path / "run")
    assert result.piece_weights == pytest.approx(expected.piece_weights, abs=1e-6)
    assert result.fun == pytest.approx(expected.fun)


@pytest.mark.parametrize("free", [1e12, 0.0])
@pytest.mark.parametrize(
    "stated",
    [
        lambda G, y: Problem(Linear.equal(G, y)),
        lambda G, y: Problem(Linear([1, 1, 1]), Linear.between(G, -30, y * y)),
        lambda G, y: Problem(raymd.Norms(np.eye(3), G, b=y)),
        lambda G, y: Problem(raymd.Quadratics(np.eye(3), G, y)),
        lambda G, y: Problem(Sum(Linear.equal(G, y))),
    ],
)
def test_every_family_kept_in_memory_or_streamed(stated, free, tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "available", lambda: free)
    folder = in_parts(tmp_path / "data")
    problem = stated(Columns(folder, ["a", "b", 1]), Columns(folder, "y"))
    result = raymd.solve(problem, out=tmp_path / "run")
    assert result.success and result.fun == pytest.approx(raymd.solve(stated(G, Y)).fun)
    assert raymd.verify(tmp_path / "run")


def changed(name, values, kind=None):
    return TABLE[:3].set_column(TABLE.column_names.index(name), name, pa.array(values, kind))


@pytest.mark.parametrize(
    ("second", "suffix", "words"),
    [
        (changed("a", [1.0, None, 2.0]), "parquet", "part-1.parquet, row 2, column 'a' holds no v"),
        (changed("y", [1.0, 2, np.nan]), "parquet", "part-1.parquet, row 3, column 'y' holds NaN"),
        (changed("y", [np.inf, 2, 1]), "feather", "row 1, column 'y' holds infinity"),
        (changed("b", ["1", "2", "3"]), "parquet", "part-1.parquet: column 'b' holds text"),
        (changed("y", [1, 2, 3], pa.date32()), "parquet", "part-1.parquet: column 'y' holds date"),
        (changed("b", ["1", "", "3"]), "csv", "part-1.csv, row 2, column 'b' holds no value"),
        (changed("b", ["1", "2", "3 kg"]), "csv", "row 3, column 'b' holds the text '3 kg'"),
        (TABLE.drop_columns("b"), "parquet", "part-1.parquet has no column 'b'; .*part-0.* has it"),
    ],
)
def test_bad_values_name_their_place(second, suffix, words, tmp_path):
    folder = in_parts(tmp_path / "data", WRITERS[suffix], suffix, [TABLE, second])
    with pytest.raises(raymd.InputError, match=words):
        raymd.solve(fit(folder), out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("x.parquet", b"PAR1 cut short", "x.parquet cannot be read"),
        ("x.parquet", b"a,b,y\n1,2,3\n", "x.parquet: it is no Parquet file"),
        ("x.csv", b"a,b,y\n1,2,3\n4,5\n", "x.csv: row 2 has 2 values, and the header 3"),
        ("x.csv", b"a,b,a\n1,2,3\n", "two columns named 'a'"),
        ("x.csv", b"A,b,y\n1,2,3\n", "no column 'a'"),
        ("x.csv", b"a,b,y\n", "holds no rows"),
        ("x.csv", "a,b,y\n1,2,3\n".encode("utf-16"), "UTF-8"),
        ("x.txt", b"a,b,y\n1,2,3\n", "holds no Parquet, Arrow or CSV file"),
    ],
)
def test_bad_files(name, content, words, tmp_path):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(raymd.InputError, match=words):
        fit(tmp_path)


def test_bad_statements(tmp_path):
    folder = in_parts(tmp_path / "data")
    for state, words in {
        lambda: Columns(tmp_path / "none", "a"): "none: it does not exist",
        lambda: Columns(folder, []): "names must be",
        lambda: Linear(Columns(folder, ["a"]), [1, 2]): "h has 2 rows, but G has 900",
        lambda: Linear(G, Columns(folder, ["a", "b"])): "h has 2 columns",
        lambda: Linear(G, Columns(folder, "site")): "column 'site' holds text",
        lambda: raymd.solve(fit(folder, weights=Columns(folder, "b"))): "column 'b' .*row",
    }.items():
        with pytest.raises(raymd.InputError, match=words):
            state()
    pyarrow.csv.write_csv(TABLE, folder / "copy.csv")
    with pytest.raises(raymd.InputError, match=r"is Parquet, but .*copy.csv is CSV"):
        fit(folder)


def test_a_file_that_changes_during_a_run_or_before_a_resume(tmp_path):
    folder, run = in_parts(tmp_path / "data"), tmp_path / "run"
    path = folder / "part-2.parquet"
    content, times = path.read_bytes(), path.stat()

    def rewrite(progress):
        pq.write_table(TABLE[101:], path)

    with pytest.raises(raymd.InputError, match=r"part-2.parquet has changed since it was opened"):
        raymd.solve(fit(folder), out=run, callback=rewrite)
    with pytest.raises(raymd.InputError, match=r"part-2.parquet has changed since the problem was"):
        raymd.resume(run)
    path.write_bytes(content)
    os.utime(path, ns=(times.st_atime_ns, times.st_mtime_ns))
    pq.write_table(TABLE, folder / "part-9.parquet")
    with pytest.raises(raymd.InputError, match=r"part-9.parquet is new"):
        raymd.resume(run)
    (folder / "part-9.parquet").unlink()
    assert np.array_equal(raymd.resume(run).x, raymd.solve(fit(folder)).x)


def test_rows_that_fit_the_memory_are_decoded_once(tmp_path, monkeypatch):
    monkeypatch.setattr(deferred, "_BLOCK_BYTES", 300)  # so a block of samples has several chunks
    monkeypatch.setattr(data_files, "_ROWS_A_BATCH", 7)
    decoded, batches = Counter(), data_files.batches

    def counted(*where):
        for batch in batches(*where):
            decoded.update(dict.fromkeys(batch.column_names, len(batch)))
            yield batch

    monkeypatch.setattr(data_files, "batches", counted)
    assert raymd.solve(fit(in_parts(tmp_path / "data")), threads=1).success
    assert decoded == dict.fromkeys("aby", COUNT)


def test_columns_of_the_same_files_count_their_rows_once(tmp_path, monkeypatch):
    folder, opened = in_parts(tmp_path / "data", pyarrow.csv.write_csv, "csv"), []
    for path in folder.iterdir():
        os.utime(path, (1e9, 1e9))
    layout_of = data_files.layout_of
    monkeypatch.setattr(data_files, "layout_of", lambda *at: opened.append(at) or layout_of(*at))
    problem = fit(folder)
    assert len(opened) == 3 and raymd.solve(problem).success
    pyarrow.csv.write_csv(TABLE[:99], folder / "part-0.csv")
    assert len(Columns(folder, "y")) == COUNT - 1 and len(opened) == 4


def test_a_young_file_is_counted_again_though_its_size_and_time_are_the_same(tmp_path):
    (path := tmp_path / "y.csv").write_text("y\n1\n2\n")
    first, times = Columns(path, "y"), path.stat()
    path.write_text("y\n123\n")
    os.utime(path, ns=(times.st_atime_ns, times.st_mtime_ns))
    assert (len(first), len(Columns(path, "y"))) == (2, 1)


def test_a_solve_lets_the_rows_go_that_it_has_read(tmp_path, monkeypatch):
    read, alive = Columns.read, []

    def watched(*given, **more):
        alive.append(weakref.ref((rows := read(*given, **more)).base))
        return rows

    monkeypatch.setattr(Columns, "read", watched)
    gc.disable()
    try:
        result = raymd.solve(fit(in_parts(tmp_path / "data")))
        assert result.success and alive and all(own() is None for own in alive)
    finally:
        gc.enable()
