"""Tables as they are distributed and as spreadsheets save them: the clean file's values, or the cause."""

from fractions import Fraction
from pathlib import Path

import openpyxl
import pytest

import epiproof as ep
from epiproof.symbolic.tables import read_table

SHARED = Path(__file__).parents[3] / "shared"
LIFE = "Age,mx\n0,0.025\n1,0.5\n5+,1.25\n"
MATRIX = "1.5,2\n0.25,4\n"


def life(tmp_path, data, **options):
    (tmp_path / "t").write_bytes(data.encode() if isinstance(data, str) else data)
    table = read_table("mu", {"file": tmp_path / "t", "column": "mx", **options})
    return [table.value(table.bracket(Fraction(age))) for age in (0, 1, 4, 5, 200)]


def matrix(tmp_path, data, ages=(0, 20)):
    (tmp_path / "t").write_bytes(data.encode() if isinstance(data, str) else data)
    table = read_table("C", {"file": tmp_path / "t", "ages": ages})
    return [table.value(row, column) for row in range(2) for column in range(2)]


def workbook(tmp_path, text):
    book = openpyxl.Workbook()
    book.active.append(["A title"])
    for line in text.splitlines():
        book.active.append([float(cell) if cell[-1].isdigit() else cell for cell in line.split(",")])
    book.save(tmp_path / "w.xlsx")
    return (tmp_path / "w.xlsx").read_bytes()


SAVED = {
    "clean": lambda text, _: text,
    "bom": lambda text, _: text.encode("utf-8-sig"),
    "utf16 with tabs": lambda text, _: text.replace(",", "\t").encode("utf-16"),
    "semicolons and decimal commas": lambda text, _: text.replace(",", ";").replace(".", ","),
    "crlf and blank rows": lambda text, _: text.replace("\n", "\r\n,\r\n"),
    "title and spaces": lambda text, _: "Some country, 1x1\n\n" + text.replace(",", "    "),
    "xlsx": lambda text, folder: workbook(folder, text),
}


@pytest.mark.parametrize("form", SAVED)
def test_every_form_gives_the_clean_values(form, tmp_path):
    assert life(tmp_path, SAVED[form](LIFE, tmp_path)) == [Fraction(1, 40), 0.5, 0.5, 1.25, 1.25]
    assert matrix(tmp_path, SAVED[form](MATRIX, tmp_path)) == [1.5, 2, 0.25, 4]


@pytest.mark.parametrize("labels", [("0-19", "20+"), ("0", "20"), ("young", "old"), ('"[0,20)"', '"[20,Inf)"')])
def test_labels_are_not_values(labels, tmp_path):
    rows = (f"{label},{row}" for label, row in zip(labels, MATRIX.splitlines(), strict=True))
    assert matrix(tmp_path, "\n".join([f",{','.join(labels)}", *rows])) == [1.5, 2, 0.25, 4]


def test_where_picks_one_table_and_a_gap_matters_only_where_it_is_needed(tmp_path):
    text = "Year Age mx\n2015 0+ 1\n2019 0+ NA\n"
    assert life(tmp_path, text, where={"Year": 2015}) == [1] * 5
    with pytest.raises(ep.InputError, match=r"row 3, column 3 .*missing value"):
        life(tmp_path, text, where={"Year": 2019})
    with pytest.raises(ep.InputError, match="rows 2 and 3 both have age 0"):
        life(tmp_path, text)


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (life, LIFE.replace("0.5", "-0.5"), "row 3, column 2 .* negative"),
        (life, LIFE.replace("0.5", "NA"), "row 3, column 2 .* missing"),
        (life, LIFE.replace("mx", "qx"), "unknown column 'mx'"),
        (life, LIFE.replace("5+", "5"), "ends at age 9"),
        (life, "Age;mx\n0;1,250\n1+;2\n", "decimal mark or a separator of thousands"),
        (life, "", "empty"),
        (matrix, "7,2\n3,4\n5,6\n", "3 rows .* 2 columns"),
        (matrix, "1,2\n3,-4\n", "row 2, column 2 .* negative"),
        (matrix, ",0-9,10+\n0-9,1,2\n10+,3,4\n", "label '10\\+' is not the bracket from 20"),
        (matrix, b"PK\x03\x04broken", "workbook"),
    ],
)
def test_errors_name_the_place(read, text, message, tmp_path):
    with pytest.raises(ep.InputError, match=message):
        read(tmp_path, text)


@pytest.mark.skipif(not (SHARED / "data").is_dir(), reason="the public data is not here")
@pytest.mark.parametrize(("name", "r0"), [("age_life_table", "5.868946786"), ("age_contacts", "2.769375792")])
def test_public_data(name, r0):
    assert r0 == ep.evaluate(ep.load_model(SHARED / "models" / f"{name}.toml"), digits=10, only=["R0"]).R0
