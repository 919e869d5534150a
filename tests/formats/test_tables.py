import gzip
import json
import random

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet
import pytest

import raymd
from raymd.formats.headers import NODES
from raymd.formats.tables import read_table
from tests.support import CANTILEVER_TOML

POINTS = [[0, 0], [0, 1.5], [1200.25, 0.75]]
CLEAN = "id,x,y\n1,0,0\n2,0,1.5\n3,1200.25,0.75\n"
BARS = "start,end\n1,3\n2,3\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
COLUMNS = {
    "ID ": [1.0, 2.0, 3.0],
    "X": [0, 0, 1200.25],
    "y": [0, 1.5, 0.75],
    "note": ["a", None, ""],
}


def truss_with(folder, nodes="nodes.csv", bars="bars.csv"):
    if not (folder / bars).exists():
        (folder / bars).write_text(BARS)
    document = {
        "domain": {"nodes": nodes, "bars": bars},
        "support": [{"node": 1}, {"node": "2"}],
        "load": [{"node": 3.0, "force": [0, -1]}],
    }
    (folder / "truss.json").write_text(json.dumps(document))
    return raymd.load_problem(folder / "truss.json")


def assert_is_the_clean_truss(truss):
    layout = truss.structure.space
    assert (layout.names, layout.coordinates.tolist()) == (["1", "2", "3"], POINTS)
    assert layout.ground.ids.tolist() == [0 * 3 + 2, 1 * 3 + 2]


@pytest.mark.parametrize(
    "content",
    [
        *(
            CLEAN.encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
        ),
        ("Brücke – Knoten\n\n" + CLEAN).encode("cp1252"),  # noqa: RUF001
        gzip.compress(CLEAN.encode(), mtime=0),
        *(
            text.encode()
            for text in (
                CLEAN.replace("\n", "\r\n"),
                CLEAN.replace("\n", "\r"),
                GERMAN,
                "sep=;\n" + GERMAN.replace("1200", "1.200"),
                GERMAN.replace("1200", "1\u202f200"),
                GERMAN.replace(";", "\t"),
                CLEAN.replace(",", ";"),
                CLEAN.replace(",", "\t"),
                CLEAN.replace(",", "   "),
                CLEAN.replace("1200.25", '"1,200.25"'),
                CLEAN.replace("id,x,y", ' "Id" , X (mm), Y [mm] '),
                CLEAN.replace("\n2", "\n\n,,\n2"),
                CLEAN.replace("\n2", "\n# the wall\n2"),
                CLEAN.replace("\n1,", "\n1.0,").replace("\n2,", "\n2.000e+00,"),
                CLEAN.replace("\n", ",,\n"),
                ',y,note,x,id,z\n0,0,"a, b",0,1,\n1,1.5,"two\nlines",0,2,\n2,0.75,,1200.25,3,',
            )
        ),
    ],
)
def test_csv_as_people_save_it(tmp_path, content):
    (tmp_path / "nodes.csv").write_bytes(content)
    assert_is_the_clean_truss(truss_with(tmp_path))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("id;x;y\n1;0;0\n2;0;1.500\n3;1.200;1\n", "line 3: y is '1.500', which is ambiguous"),
        ('id,x,y\n1,0,0\n2,0,1\n3,"1,200",1\n', "line 4: x is '1,200', which is ambiguous"),
        ("id;x;y\n1;0;0\n2;0;1.5\n3;2,5;1\n", "use one decimal mark"),
        ("id,x,y\n1,0,0\n2,0,1,5\n", "line 3, has 4 cells"),
        ("id,x,y\n1,0,0\n2,0\n", "line 3: y is empty"),
        ("id,x,y\n1,0,0\n2,0,3 m\n", "line 3: y is '3 m'"),
        ("id,x,y,X\n1,0,0,5\n", "two columns are named 'x'"),
        ("id,x (m),y (mm)\n1,0,0\n", "different units"),
        ('id,x,y,note\n1,0,0,"a\n2,0,1,\n3,1,1,\n', "never closed"),
        ("1,0,0\n2,0,1\n", "no header row with the columns id, x, y"),
        (CLEAN + "Total,1200.25,2.25\n", "line 5, looks like a row of totals"),
        ("", "no header row"),
    ],
)
def test_what_cannot_be_read_safely_is_refused(tmp_path, content, words):
    (tmp_path / "nodes.csv").write_text(content)
    with pytest.raises(raymd.InputError, match=words):
        truss_with(tmp_path)


@pytest.mark.parametrize("write", [pyarrow.parquet.write_table, pyarrow.feather.write_feather])
def test_parquet_and_arrow_beside_the_problem_file(tmp_path, write):
    folder = tmp_path / "mes données"
    folder.mkdir()
    write(pa.table(COLUMNS), folder / "nœuds 1.bin")
    assert_is_the_clean_truss(truss_with(tmp_path, "mes données\\nœuds 1.bin"))


def test_one_workbook_holds_both_tables(tmp_path):
    book = openpyxl.Workbook()
    for row in [["Nodes of the bracket"], [], list(COLUMNS), *zip(*COLUMNS.values(), strict=True)]:
        book.active.append(row)
    bars = book.create_sheet()
    for row in [["Start", "End"], [1, "3"], [2.0, 3]]:
        bars.append(row)
    book.save(tmp_path / "truss.xlsx")
    assert_is_the_clean_truss(truss_with(tmp_path, "truss.xlsx", "truss.xlsx"))


@pytest.mark.parametrize("seed", range(25))
def test_any_table_round_trips(tmp_path, seed):
    rng = np.random.default_rng(seed)
    points = rng.normal(size=(20, 3)) * 10.0 ** rng.integers(-8, 8)
    delimiter, mark = [(",", "."), (";", ","), ("\t", "."), ("\t", ","), ("|", ".")][seed % 5]
    rows = [
        ["id", "x", "y", "z"],
        *(
            [f"n{i}", *(repr(v).replace(".", mark) for v in p)]
            for i, p in enumerate(points.tolist())
        ),
    ]
    order = rng.permutation(4)
    (tmp_path / "t.csv").write_text(
        "\n".join(delimiter.join(row[i] for i in order) for row in rows)
    )
    table = read_table(tmp_path / "t.csv", NODES)
    assert np.array_equal(np.transpose([table.values[axis] for axis in "xyz"]), points)


def damaged(data, rng):
    data = bytearray(data)
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(data) or 1)
        junk = rng.choice(
            [
                b"",
                b"\0",
                b'"',
                b"\n",
                b"-",
                b"1e999",
                b"[",
                b"\xff",
                b" ",
                b"9" * 30,
                bytes([rng.randrange(256)]),
            ]
        )
        data[at : at + rng.choice([0, 1, 1, 4, 10_000])] = junk
    return bytes(data)


@pytest.mark.parametrize(
    "name", ["nodes.csv", "bars.csv", "truss.json", "grid.toml", "nodes.parquet"]
)
def test_damage_gives_a_clear_error_or_a_truss(tmp_path, name):
    (tmp_path / "nodes.csv").write_text(CLEAN)
    (tmp_path / "grid.toml").write_text(CANTILEVER_TOML)
    pyarrow.parquet.write_table(pa.table(COLUMNS), tmp_path / "nodes.parquet")
    truss_with(tmp_path, name if name.startswith("nodes") else "nodes.csv")
    whole, rng, refused = (tmp_path / name).read_bytes(), random.Random(0), 0
    for _ in range(300):
        (tmp_path / name).write_bytes(damaged(whole, rng))
        try:
            raymd.load_problem(tmp_path / (name if name == "grid.toml" else "truss.json"))
        except raymd.InputError as error:
            assert str(tmp_path) in str(error)
            refused += 1
    assert refused > 150


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_problem_files_in_other_encodings(tmp_path, encoding):
    (tmp_path / "T.TOML").write_bytes(
        (CANTILEVER_TOML + 'case = "Böe"\n').replace("\n", "\r\n").encode(encoding)
    )
    assert raymd.load_problem(tmp_path / "T.TOML").structure.cases == ["Böe"]


def test_case_names_that_look_alike_are_one_case(tmp_path):
    again = '[[load]]\nat = [8, 0]\nforce = [0, -1]\ncase = " Bo\u0308e\u00a0links"\n'
    (tmp_path / "t.toml").write_text(CANTILEVER_TOML + 'case = "Böe links"\n' + again, "utf-8")
    assert raymd.load_problem(tmp_path / "t.toml").structure.cases == ["Böe links"]


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        (
            "deep.json",
            lambda: b"[" * 10_000 + b"]" * 10_000,
            "nesting: 10,000, and the limit is 32",
        ),
        ("deep.toml", lambda: b"a" + b".a" * 10_000 + b" = 1", "nesting: 10,000"),
        (
            "bomb.mps.gz",
            lambda: gzip.compress(b" " * (1 << 20), mtime=0) * 4000,
            "unpacks to more than",
        ),
        ("cut.mps.gz", lambda: gzip.compress(CLEAN.encode(), mtime=0)[:-9], "truncated"),
        ("twice.json", lambda: b'{"load": 1, "load": 2}', "'load' stands twice"),
        ("list.json", lambda: b"[]", "table of sections"),
        ("model.xyz", lambda: b"", "unknown kind of file"),
    ],
)
def test_limits_and_broken_files(tmp_path, name, content, words):
    (tmp_path / name).write_bytes(content())
    with pytest.raises(raymd.InputError, match=words):
        raymd.load_problem(tmp_path / name)
