"""Names that look like keywords or comments, in LP and MPS files."""

import numpy as np
import pytest
from scipy.optimize import linprog

import raymd

KEYWORDS = "gen bin Bin general integer semi sos st end End bound bounds min max free"
AWKWARD = [*KEYWORDS.split(), "x;1", "x;2", "y;", ";z", "a;b;c"]


def loaded(folder, name, content):
    (folder / name).write_text(content)
    return raymd.load_problem(folder / name)


@pytest.mark.parametrize("seed", range(60))
def test_any_name_may_stand_anywhere_in_an_lp_file(tmp_path, seed):
    rng = np.random.default_rng(seed)
    names = rng.choice(AWKWARD, 3, replace=False).tolist()
    cost, rows = rng.integers(1, 4, 3), rng.integers(1, 4, (3, 3))
    upper = rng.integers(2, 5, 3)

    def terms(factors, may_wrap):
        words = [f"{k} {name}".removeprefix("1 ") for k, name in zip(factors, names, strict=True)]
        return words[0] + "".join(
            rng.choice([" + ", "\n + "][: 1 + may_wrap]) + w for w in words[1:]
        )

    lines = ["Minimize", f" obj: {terms(cost, True)}", rng.choice(["Subject To", "st"])]
    for number, row in enumerate(rows):
        label = f"c{number}: " if rng.random() < 0.5 or names[0] == ";z" else ""
        lines.append(f" {label}{terms(row, True)} >= 5" + rng.choice(["", ";", " ; a note"]))
    lines.append("Bounds")
    for name, most in zip(names, upper, strict=True):
        lines.append(rng.choice([f" 0 <= {name} <= {most}", f" {name} <= {most}"]))
    problem = loaded(tmp_path, "a.lp", "\n".join([*lines, "End"]))
    expected = linprog(cost, -rows, [-5] * 3, bounds=[(0, most) for most in upper])
    assert problem.names == names
    assert raymd.solve(problem).fun == pytest.approx(expected.fun)


@pytest.mark.parametrize(
    "content",
    [
        "Minimize\n obj: 3 x;1 + x;2\nSubject To\n c1: x;1 + x;2\n >= 4\nEnd",
        "min x + 2 gen st x + gen >= 4 end",
        "min gen\nst\n -gen <= -4\nend",
        "min obj: st\nst\n st >= 4\nend",
        "min x + 2\nst -x <= -2\nend",
        "min\n x + 2\n bin\nSubject To\n x + bin >= 4\nend",
        "min x;\nst\n; x >= 9\n;x >= 8\n x >= 4; the least\nBounds -5 <= x\nend",
        "min gen\nst gen >= 4\nBounds\n gen free\nGenerals\nBinaries\nend",
    ],
)
def test_lp_files_whose_optimum_is_4(tmp_path, content):
    assert raymd.solve(loaded(tmp_path, "a.lp", content)).fun == pytest.approx(4)


@pytest.mark.parametrize("name", ["gen", "bin", "end"])
def test_an_integer_named_like_a_keyword_is_not_relaxed(tmp_path, name):
    with pytest.raises(raymd.InputError, match=f"'{name}'.*integer"):
        loaded(tmp_path, "a.lp", f"min x + {name}\nst\n x + {name} >= 0.5\nGeneral\n {name}\nEnd")


@pytest.mark.parametrize(
    "content",
    [
        "NAME t\nROWS\n N obj $ cost\n G c1\nCOLUMNS\n x obj 1 c1 1 $ two words\n"
        " z c1 0 $ empty column\n $ a line\nRHS\n b c1 4 $x 9\nBOUNDS\n UP b x 9 $ wide\nENDATA",
        "NAME t\nROWS\n N $obj\n G $c\nCOLUMNS\n $x $obj 1 $c 1 $ note\n"
        "RHS\n $b $c 3\nBOUNDS\n LO $b $x 4\nENDATA",
        "NAME t\nROWS\n N  obj\n G  row $1\nCOLUMNS\n"
        "    x one     obj                  1   row $1               1\n"
        "    x two     row $1               0   $ an empty column, in fixed format\n"
        "RHS\n    b         row $1               4\nENDATA",
    ],
)
def test_dollar_comments_and_dollar_names_in_mps(tmp_path, content):
    assert raymd.solve(loaded(tmp_path, "a.mps", content)).fun == pytest.approx(4)
