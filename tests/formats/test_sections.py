"""Units in headers, section tables as makers publish them, and workbooks with formulas."""

import re
import zipfile

import openpyxl
import pyarrow as pa
import pyarrow.parquet
import pytest

import raymd

NODES = {"id": ["a", "b", "c"], "x": [0, 8, 4], "y": [0, 0, 3]}
STEEL = {"tension": 355e6, "compression": 355e6, "young": 210e9}
INCH = 0.0254


def truss(sections="rod", nodes=NODES, length_unit="m"):
    return raymd.Truss(
        {"nodes": nodes, "bars": {"start": ["a", "b"], "end": ["c", "c"]}},
        [{"node": "a"}, {"node": "b"}],
        [{"node": "c", "force": [0, -600e3]}],
        material=STEEL,
        sizing={"sections": sections, "length_unit": length_unit},
    )


@pytest.fixture
def saved(tmp_path):
    def write(content):
        (tmp_path / "table.csv").write_text(content, "utf-8")
        return tmp_path / "table.csv"

    return write


def test_the_struts_get_the_section_that_carries_them(saved):
    """Each has 500 kN over 5 m, so Euler asks for 603 cm4."""
    table = saved("name,area (cm2),inertia (cm4)\nsmall,2,2\nmiddle,15,590\nlarge,30,610\n")
    result = raymd.size(truss(table), threads=1)
    assert set(result.bars["section"].to_pylist()) == {"large"}
    assert result.volume == pytest.approx(0.03)


@pytest.mark.parametrize(
    "content",
    [
        "name,area (cm2),inertia (cm4)\nS,20,300",
        "Name,Area [mm²],Inertia [cm⁴]\nS,2000,300",
        "Designation,A,Iyy,Izz\n,cm2,cm4,cm4\nS,20,900,300",
        "Designation,A,Iyy,Izz\n\n[-],[cm^2],[cm^4],[cm^4]\nS,20,300,900",
        "Profil;h;a;A;Iy;iy;Iz;iz;It\n;mm;mm;cm2;cm4;cm;cm4;cm;cm4\nS;1;2;20,0;900;6,7;300;3,9;5",
        "Section,A (10^3 mm2),Ix (x10⁶ mm⁴),Iy (106 mm4)\nS,2,9,3",
        "Designation,Area,Moments,\n,A,Iy,Iz\n,mm2,mm4,mm4\n,x10^2,x10^4,x10^4\nS,20,900,300",
        "Size,area_cm2,I_cm4\nS,20,300",
        'Shape,"A, in.2","Ix, in.4","Iy, in.4",Iz (in4)\n'
        f"S,{20e-4 / INCH**2},{9e-6 / INCH**4},{3e-6 / INCH**4},\u2013",
        "Shape,Designation,A (cm2),Iy=Iz (cm4),Iu (cm4),Iv (cm4)\nL,S,20,600,900,300",
        "name,A (cm2),Iy (cm4),Iz (cm4),Iyz (cm4)\nS,20,600,600,-300",
        "name area (cm2) inertia (cm4)\nS 20 300",
        "name,area,inertia\n-,[-],-\nS,20e-4,300e-8",
    ],
)
def test_one_section_as_makers_publish_it(saved, content):
    problem = truss(saved(content))
    [section] = problem.spec.sizing.sections.to_pylist()
    assert section == {"name": "S", "area": pytest.approx(20e-4), "inertia": pytest.approx(3e-6)}
    assert problem.warnings == []


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("name,area (cm4),inertia (cm4)\nS,1,1", "'cm4' is no unit for area"),
        ("name,area (cm2),inertia\nS,1,1", "inertia has no unit, while other columns are in cm"),
        ("name,A (cm2),I (cm4)\n,mm2,mm4\nS,1,1", "'cm2 mm2' is no unit for A"),
        ("name,A,iy,iz\nS,1,1,1", "a small i is a radius of gyration"),
        ("name,A,Ix,Iy\nS,1,1,1\nT,2,2,-", "line 3: Iy is empty or 0, so the weak axis"),
        ("name,A,Ix,Iy\nS,1,1,-1", "line 2: Iy is -1"),
    ],
)
def test_a_table_that_could_be_misread_is_refused(saved, content, words):
    with pytest.raises(raymd.InputError, match=words):
        truss(saved(content))


@pytest.mark.parametrize(
    ("content", "length_unit", "words"),
    [
        ("name,area (m2),inertia (m4)\nS,2e-3,3e-6", None, "set sizing.length_unit"),
        ("name,area,inertia\nS,2,2", "m", "S of area 2, carries 1,183 times all the loads"),
        ("name,area,inertia\nS,2e-9,3e-18", "m", "the largest section, S, carries 1e-06"),
        ("name,area,inertia\nS,2e-3,3e-2", "m", "too much inertia"),
        ("name,A,Ix\nS,2e-3,3e-6", "m", "has only Ix"),
        ("name,area,inertia,Iz\nS,2e-3,3e-6,1e-6", "m", "inertia is used, and Iz is not"),
        ("name,area (gross),inertia\nS,2e-3,3e-6", "m", "'gross' is no unit"),
        ("Tubes, in cm\nname,area,inertia\nS,2e-3,3e-6", "m", "the unit cm in this title"),
    ],
)
def test_a_doubtful_table_is_warned_of(saved, content, length_unit, words):
    [warning] = truss(saved(content), length_unit=length_unit).warnings
    assert words in warning


@pytest.mark.parametrize(
    "content",
    [
        "id,x (mm),y (mm)\na,0,0\nb,8000,0\nc,4000,3000",
        "id,x,y\n-,m,cm\na,0,0\nb,8,0\nc,4,300",
        "id,x_mm,y_mm\na,0,0\nb,8000,0\nc,4000,3000",
    ],
)
def test_nodes_are_converted_once_also_through_a_saved_problem(saved, tmp_path, content):
    truss(nodes=saved(content)).save(tmp_path / "saved")
    problem = raymd.load_problem(tmp_path / "saved")
    assert problem.structure.space.coordinates.tolist() == [[0, 0], [8, 0], [4, 3]]
    assert problem.warnings == []


def test_a_unit_that_is_not_converted_is_warned_of_also_after_saving(saved, tmp_path):
    nodes = saved("id,x (mm),y (mm)\na,0,0\nb,8,0\nc,4,3")
    truss(nodes=nodes, length_unit=None).save(tmp_path / "saved")
    [warning] = raymd.load_problem(tmp_path / "saved").warnings
    assert "domain.nodes states its unit as mm" in warning


def test_tables_from_python_and_parquet_have_units_too(tmp_path):
    fields = [pa.field("id", pa.string())]
    fields += [pa.field(axis, pa.float64(), metadata={"unit": "dm"}) for axis in "xy"]
    pyarrow.parquet.write_table(pa.table(NODES, pa.schema(fields)), tmp_path / "n.parquet")
    sections = [{"Shape": "S", "A (cm2)": 20, "Ix (cm4)": 900, "Iy (cm4)": 300}]
    problem = truss(sections, tmp_path / "n.parquet")
    assert problem.spec.sizing.sections["inertia"].to_pylist() == pytest.approx([3e-6])
    assert problem.structure.space.coordinates[2].tolist() == [0.4, 0.3]
    assert "'z (m)' is not used" in truss(nodes=NODES | {"z (m)": [0, 0, 1]}).warnings[0]


def workbook(path, rows, stored=None):
    """`stored` is the cell's type and value, as a spreadsheet program saves them."""
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(path)
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in parts.items():
            if stored:
                cell = rf' t="{stored[0]}">\1<v>{stored[1]}</v>'
                text = re.sub(r">(<f>[^<]*</f>)<v(?: ?/>|></v>)", cell, text)
            archive.writestr(name, text)
    return path


FLAT = [["id", "x", "y", "z"], ["a", 0, 0], ["b", 8, 0], ["c", 4, 3]]


@pytest.mark.parametrize(
    ("rows", "stored", "words"),
    [
        ([FLAT[0], *([*row, "=1+1"] for row in FLAT[1:])], None, "cell D2, is a formula whose"),
        ([*FLAT, ["=A4", "=B4", "=C4"]], None, "cell A5, is a formula whose"),
        ([["id", "x", "y", '="z"'], *FLAT[1:]], None, "cell D1, is a formula whose"),
        ([*FLAT[:3], ["c", 4, "=1+2"]], ("n", 0), "cell C4, is a formula whose"),
        ([*FLAT[:3], ["=Z9", 4, 3]], ("e", "#REF!"), "cell A4, holds the error #REF!"),
    ],
)
def test_a_formula_without_a_value_is_named(tmp_path, rows, stored, words):
    with pytest.raises(raymd.InputError, match=f"sheet 'Sheet', {words}"):
        truss(nodes=workbook(tmp_path / "n.xlsx", rows, stored))


@pytest.mark.parametrize(
    ("rows", "stored"),
    [
        ([*FLAT[:3], ["c", 4, "=1+2"]], ("n", 3)),
        ([*FLAT, ['=""', '=""', '=""']], ("str", "")),
        ([[*FLAT[0], "note"], *FLAT[1:3], ["c", 4, 3, None, "=B4*2"]], None),
    ],
)
def test_formulas_that_are_stored_or_not_needed(tmp_path, rows, stored):
    problem = truss(nodes=workbook(tmp_path / "n.xlsx", rows, stored))
    assert problem.structure.space.coordinates.tolist() == [[0, 0], [8, 0], [4, 3]]
