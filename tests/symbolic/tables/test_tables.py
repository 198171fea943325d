"""Tables as they are distributed and as spreadsheets save them: the clean file's values, or the cause."""

from fractions import Fraction
from pathlib import Path

import openpyxl
import pytest

import epiproof as ep
from epiproof.symbolic.tables.step_tables import read_table

SHARED = Path(__file__).parents[4] / "shared"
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


def table(tmp_path, data, **options):
    (tmp_path / "t").write_bytes(data.encode() if isinstance(data, str) else data)
    return read_table("T", {"file": tmp_path / "t", **options})


def sheet_of(tmp_path, rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(tmp_path / "w.xlsx")
    return (tmp_path / "w.xlsx").read_bytes()


@pytest.mark.parametrize(
    ("rows", "options", "cell"),
    [
        ([["Age", "mx"], [0, 0.01], ["=A2+20", "=B2*5"], [60, 0.1]], {"column": "mx"}, "A3"),
        ([["Age", "mx"], [0, "=1/100"], [60, "=B2*5"]], {"column": "mx"}, "B2"),
        ([["Y", "Age", "mx"], [1, 0, 2], ["=A2", 5, 3], [1, 9, 4]], {"column": "mx", "where": {"Y": 1}}, "A3"),
        ([[1, 2], ["=B1", "=A1"]], {"ages": [0, 20]}, "A2"),
        ([["a", "b", "n"], [0, 0, 1], [0, 5, 2], [5, 0, "=C3"], [5, 5, 4]], {}, "C4"),
    ],
)
def test_a_formula_without_a_saved_value_is_named(rows, options, cell, tmp_path):
    with pytest.raises(ep.InputError, match=f"cell {cell} holds a formula"):
        table(tmp_path, sheet_of(tmp_path, rows), **options)


def test_a_formula_that_is_not_needed_does_no_harm(tmp_path):
    rows = [["Age", "mx", "twice"], [0, 0.5, "=2*B2"], ["5+", 2, "=2*B3"], ["Total", "=B2+B3"]]
    assert table(tmp_path, sheet_of(tmp_path, rows), column="mx").rows == ((0.5,), (2,))


WHO = "Indicator,Age Group,Male,Female,Male,Female\nnMx,&lt;1 year,1,2,3,4\nnMx,1+ years,5,6,7,8\nnqx,<1 year,0,0,0,0\n"


@pytest.mark.parametrize("years", [",,2019,2019,2015,2015\n", "Life table\n,,2019,,2015,\n"])
@pytest.mark.parametrize(("column", "first"), [("2015 Male", 3), ("female 2019", 2), (6, 4)])
def test_two_header_rows(years, column, first, tmp_path):
    found = table(tmp_path, years + WHO, column=column, where={"Indicator": "nMx"})
    assert (found.edges, found.rows) == ((0, 1), ((first,), (first + 4,)))
    for ambiguous in ("2015", "Male"):
        with pytest.raises(ep.InputError, match=r"both called .* write '201. Male'"):
            table(tmp_path, years + WHO, column=ambiguous)


@pytest.mark.parametrize("head", [",2019,2015\nAge,all,all\n", "Age,all,all\n,2019,2015\n", "Age,2019,2015\n"])
@pytest.mark.parametrize("column", ["2015", 2015])
def test_a_year_names_a_column(head, column, tmp_path):
    assert table(tmp_path, head + "0 to 4,1,2\n5+,3,4\n", column=column).rows == ((2,), (4,))


PAIRS = [("0-19", "0-19", 1.5), ("0-19", "20+", 2), ("20+", "0-19", 0.25), ("20+", "20+", 4)]


def lines(head, pattern, pairs=PAIRS):
    return head + "".join(pattern.format(*each, n=number) + "\n" for number, each in enumerate(pairs, 1))


LONG = lines("age of participant,age of contact,contacts\n", "{},{},{}")
SETTINGS = lines("place,part,cnt,mean,sd\n", "home,{0},{1},{2},0.{n}") + lines("", "work,{},{},9,1")


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (LONG, {}),
        (LONG, {"ages": [0, 20]}),
        (LONG, {"column": "contacts"}),
        (LONG.replace("-", " to "), {}),
        (LONG.replace("0-19", "1").replace("20+", "2"), {"ages": [0, 20]}),
        (LONG.replace("0-19", "0").replace("20+", "20"), {}),
        (lines("", "{} {} {}", PAIRS[::-1]), {}),
        (lines("contact.age.group,age.group,contacts\n", "{1},{0},{2}"), {}),
        (lines("age_contactee;age_contactor;n\n", "{1};{0};{2}"), {}),
        (lines('"","Var1","Var2","value"\n', '"{n}","{0}","{1}",{2}'), {}),
        (lines("u,v,n\n", "{1},{0},{2}"), {"age_column": ["v", "u"]}),
        (SETTINGS, {"where": {"place": "home"}, "column": "mean"}),
        (",0-19,20+\n0-19,1.5,2\n20+,0.25,4\n", {}),
        ('Contacts\n"[0,20)","20+"\n1.5,2\n0.25,4\n', {}),
        ("0-19,1.5,2\n20+,0.25,4\n", {}),
        ("age,0,20\n0,1.5,2\n20,0.25,4\n", {}),
    ],
)
def test_a_matrix_in_long_form_or_with_its_ages_in_its_labels(text, options, tmp_path):
    found = table(tmp_path, text, **options)
    assert (found.edges, found.end, found.rows, found.is_matrix) == ((0, 20), None, ((1.5, 2), (0.25, 4)), True)


def test_a_last_label_that_ends_gives_the_matrix_an_end(tmp_path):
    assert table(tmp_path, LONG.replace("20+", "20-79")).end == 80
    assert table(tmp_path, "0-20,20-80\n1,2\n3,4\n").end == 80


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("0,2\n3,4\n", {}, "or ages = "),
        ("X1,X2\n1,2\n3,4\n", {}, "or ages = "),
        ("5,10\n1,2\n3,4\n", {}, "or ages = "),
        ("0-4,10+\n1,2\n3,4\n", {}, "'0-4' does not end where the next starts"),
        (",0-9,10+\n0-19,1,2\n20+,3,4\n", {}, "row label '20\\+'"),
        (LONG, {"ages": [0, 30]}, "the file has the ages 0-19, 20\\+"),
        (SETTINGS, {"column": "mean"}, "rows 2 and 6 both have the ages"),
        (SETTINGS, {"where": {"place": "home"}}, "which holds the contacts: mean, sd"),
        ("Age,mx\n0,1\n=A2+20,=B2*5\n60,2\n", {"column": "mx"}, "row 3, column 1: 'A2\\+20' is not an age"),
        ("Age,mx\n0,1\n#REF!,#REF!\n60,2\n", {"column": "mx"}, "row 3, column 1"),
    ],
)
def test_what_the_file_leaves_open_is_not_guessed(text, options, message, tmp_path):
    with pytest.raises(ep.InputError, match=message):
        table(tmp_path, text, **options)


def test_a_pair_of_ages_without_a_row_is_missing_and_not_zero(tmp_path):
    with pytest.raises(ep.InputError, match=r"no row has the ages 20\+ and 0-19"):
        table(tmp_path, LONG.replace("20+,0-19,0.25\n", "")).value(1, 0)
