"""The one reader, on files as people save them."""

import csv
import datetime
import io
import re
import warnings
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ermab_gym import InputError, Notice
from ermab_gym.tables import Upload, limits
from ermab_gym.tables.dates import read_dates
from ermab_gym.tables.reading import read_sheet
from ermab_gym.tables.saving import save_files
from ermab_gym.tables.writing import table_bytes

SCHEMA = {"arm": ("patient id",), "group": (), "rate": (), "contacted": (), "date": ()}
ROWS = [
    ["arm", "group", "rate", "contacted", "date"],
    ["007", "NA", "0.122", "yes", "2025-01-31"],
    ["1e3", "Süd", "0.5", "no", "2025-02-01"],
    ["=1+1", "NA", "1", "no", "2025-03-04"],
]
EXPECTED = (
    ["007", "1e3", "=1+1"],
    ["NA", "Süd", "NA"],
    [0.122, 0.5, 1.0],
    [True, False, False],
    ["2025-01-31", "2025-02-01", "2025-03-04"],
)


def save_table(path, table):
    save_files({Path(path): table_bytes(path, table)}, overwrite=True)


def text(rows=ROWS, **dialect):
    buffer = io.StringIO()
    csv.writer(buffer, **{"lineterminator": "\n"} | dialect).writerows(rows)
    return buffer.getvalue()


def with_column(place, *cells):
    rows = [row.copy() for row in ROWS]
    for row, cell in zip(rows[1:], cells, strict=True):
        row[place] = cell
    return rows


def workbook(rows, styles=(), sheets=("Data",)):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Notes"])
    for title in sheets:
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        for cell in (cell for row in sheet for cell in row if cell.data_type == "f"):
            cell.data_type = "s"
        for place, style in dict(styles).items():
            sheet[place].number_format = style
    book.save(buffer)
    return buffer.getvalue()


def read(content, date_order=None, **options):
    Path("in.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    return read_source("in.csv", date_order, **options)


def read_source(source, date_order=None, **options):
    sheet = read_sheet(source, "log", SCHEMA, **options)
    groups, names = sheet["group"].categories()
    return (
        sheet["arm"].text().tolist(),
        [names[group] for group in groups],
        sheet["rate"].probabilities().tolist(),
        sheet["contacted"].yes_no().tolist(),
        read_dates(sheet["date"], date_order).astype(str).tolist(),
    )


TYPED = [
    ROWS[0],
    [7, "NA", 0.122, True, datetime.datetime(2025, 1, 31, 9, 30)],
    ["1e3", "Süd", 0.5, False, datetime.date(2025, 2, 1)],
    ["=1+1", "NA", 1, 0, "4 March 2025"],
]
SAME = {
    "clean": text(),
    "bom": text().encode("utf-8-sig"),
    "utf-16 with tabs": text(delimiter="\t", lineterminator="\r\n").encode("utf-16"),
    "utf-16 unmarked": text().encode("utf-16-be"),
    "cp1252": text().encode("cp1252"),
    "old mac": text(lineterminator="\r"),
    "decomposed accents": text().replace("ü", "u\u0308"),
    "decimal commas": "sep=;\n" + text(with_column(2, "0,122", "0,5", "1,00"), delimiter=";"),
    "quoted decimal commas": text(with_column(2, "0,122", ",5", "1,000")),
    "percentages": text(with_column(2, "12.2%", "50 %", "100%")),
    "percent in the header": text(with_column(2, "12.2", "50", "100")).replace("rate", "Rate (%)"),
    "case and aliases": text(with_column(1, "NA", "Süd", "na")).replace("arm,g", "Patient_ID,G"),
    "spaces": text([[f" {cell}\xa0" for cell in row] for row in ROWS]),
    "spaces around quotes": text(quoting=csv.QUOTE_ALL).replace('","', '" , "'),
    "column order": text([row[::-1] for row in ROWS]),
    "titles": "Report, by group; 2025\n\nExported,today\n" + text(),
    "empty rows and columns": text([[], *(["", *r[:2], "", *r[2:], ""] for r in ROWS), [" "] * 3]),
    "extra column": text([[*row, "notes"] for row in ROWS]),
    "yes and no": text(with_column(3, "TRUE", "0E+00", "0.0")),
    "day first": text(with_column(4, "31/01/2025", "1.2.2025", "04-03-2025 17:00")),
    "month first": text(with_column(4, "1/31/25", "2/1/25", "3/4/25")),
    "month names": text(with_column(4, "Jan 31, 2025", "Feb 2025", "04-Mar-25")),
    "other dates": text(with_column(4, "2025-01-31T23:00:00-05:00", "20250201", "45720")),
    "xlsx of text": workbook([["A title"], [], *ROWS]),
    "xlsx of values": workbook(TYPED, {"A2": "000", "C2": "0.0%"}),
}


@pytest.mark.filterwarnings("ignore::ermab_gym.Notice")
@pytest.mark.parametrize("variant", SAME)
def test_each_variant_reads_as_the_clean_file(variant):
    assert read(SAME[variant]) == EXPECTED


@pytest.mark.filterwarnings("ignore::ermab_gym.Notice")
@pytest.mark.parametrize("variant", SAME)
def test_an_upload_reads_as_its_file_does(variant):
    content = SAME[variant]
    upload = Upload("in.csv", content.encode() if isinstance(content, str) else content)
    assert read_source(upload) == EXPECTED
    assert not list(Path().iterdir())


@pytest.mark.filterwarnings("ignore::ermab_gym.Notice")
@pytest.mark.parametrize("is_upload", [False, True])
@pytest.mark.parametrize("name", ["in.csv", "in.xlsx"])
def test_a_finding_carries_its_file_row_and_column(name, is_upload):
    rows = [["A title"], *with_column(2, "0", "1.2", "1")]
    rows[1][2] = "Rate"
    content = workbook(rows) if name == "in.xlsx" else text(rows).encode()
    if not is_upload:
        Path(name).write_bytes(content)
    with pytest.raises(InputError, match=r"1\.2 is above 1") as refusal:
        read_source(Upload(name, content) if is_upload else name)
    finding = refusal.value.finding
    assert finding.file.startswith(name)
    assert (finding.row, finding.column) == (4, "Rate")


def test_a_code_page_is_never_assumed_silently():
    with pytest.warns(Notice, match="cp1252.*Süd"):
        read(text().encode("cp1252"))
    russian = text(with_column(1, "Северный округ", "Южный округ", "Центральный округ"))
    with pytest.warns(Notice, match="cp1251"):
        assert read(russian.encode("cp1251"))[1][1] == "Южный округ"
    with pytest.warns(Notice, match="cp1251"):  # Words of even length, as Chinese would have.
        assert read(text(with_column(1, *["Село Озерки"] * 3)).encode("cp1251"))[1][0][0] == "С"  # noqa: RUF001
    with warnings.catch_warnings(action="error"):
        assert (
            read(text().replace("Süd", "Łódź").encode("cp1250"), encoding="cp1250")[1][1] == "Łódź"
        )


def test_options_settle_what_is_ambiguous():
    either = text(with_column(4, "01/02/2025", "01/03/2025", "01/04/2025"))
    assert [read(either, order)[4][0] for order in ("dmy", "mdy")] == ["2025-02-01", "2025-01-02"]
    assert read(workbook(ROWS, sheets="AB"), sheet="B") == EXPECTED
    assert read(text().replace("arm", "MRN"), columns={"arm": "mrn"}) == EXPECTED


WRONG = {
    r"row 2, column 'date': 01/02/2025 is ambiguous.*--date-order dmy": text(
        with_column(4, "01/02/2025", "01/03/2025", "01/04/2025")
    ),
    r"row 4, column 'date'.*not a date with the day first": text(
        with_column(4, "31/01/2025", "28/02/2025", "03/31/2025")
    ),
    r"row 3, column 'date'.*not a date": text(
        with_column(4, "2025-01-31", "3 March", "2025-02-30")
    ),
    r"row 5, column 'rate': 1.2 is above 1": "Title\n\n" + text(with_column(2, "0", "1.2", "1")),
    r"row 3, column 'rate': 'nan' is not a number": text(with_column(2, "0", "nan", "1")),
    r"row 3, column 'rate': #DIV/0! is a spreadsheet error": text(with_column(2, 0, "#DIV/0!", 1)),
    r"row 4, column 'group': the cell is empty": text(with_column(1, "a", "b", " ")),
    r"row 5, column 'group': the cell is empty": text() + "Total\n",
    r"row 2, column 'contacted': cannot read 'maybe'": text(with_column(3, "maybe", "y", "n")),
    r"row 3: '2025-02-01' stands beyond the last named column": text().replace("0.5", "0,5"),
    r"row 3, cannot be read": text().replace("Süd", '"Süd'),
    r"no column 'group'. Is it 'gruop'": text().replace("group", "gruop"),
    r"'rate' and 'RATE' could both be": text([[*row, row[2].upper()] for row in ROWS]),
    r"line 3, is not valid utf-8": text()
    .replace("NA", "NÄ")
    .encode()
    .replace("ü".encode(), b"\xfc"),
    r"no header row": text(ROWS[1:]),
    r"no rows below its header": text(ROWS[:1]),
    r"is empty": "",
    r"several sheets \(A, B\)": workbook(ROWS, sheets="AB"),
    r"not a readable xlsx": workbook(ROWS)[:500],
    r"Parquet": b"PAR1\x15\x04",
    r"damaged gzip": b"\x1f\x8b\x08",
    r"--encoding gbk \(城市\)": "arm,group\na,城市\nb,农村\nc,健康\nd,生病\n".encode("gbk"),
    r"old \.xls": b"\xd0\xcf\x11\xe0" + bytes(100),
}


@pytest.mark.parametrize("message", WRONG)
def test_a_wrong_file_is_named_with_its_row_and_column(message, flags):
    with pytest.raises(InputError, match=r"in\.csv.*" + message) as refusal:
        read(WRONG[message])
    finding = refusal.value.finding
    assert finding.file.startswith("in.csv")
    place = re.match(r"row (\d+)(?:, column '(\w+)')?", message)
    if place:
        assert (finding.row, finding.column) == (int(place[1]), place[2])


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1.234,5", "1 234,5", "1,234.5", "1,234,567"], [1234.5, 1234.5, 1234.5, 1234567]),
        (["1.234", "0.5", "\u22122", "1e-3"], [1.234, 0.5, -2, 0.001]),
        (["1,234", "0,5"], [1.234, 0.5]),
        (["1,234", "0.5"], None),
        (["1.234", "0,5"], None),
    ],
)
def test_thousands_and_decimal_marks(cells, expected):
    column = read_sheet(pd.DataFrame({"rate": cells}), "log", SCHEMA)["rate"]
    if expected is None:
        with pytest.raises(InputError, match="could be 1234 or a decimal"):
            column.numbers()
    else:
        assert column.numbers().tolist() == expected


def test_input_above_the_limits_is_refused_before_it_is_read(monkeypatch):
    with open("huge.csv", "wb") as file:
        file.truncate(limits.MAX_BYTES + 1)
    with pytest.raises(InputError, match="above the limit of 512 MiB"):
        read_sheet("huge.csv", "log", SCHEMA)
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 2**20)
    with zipfile.ZipFile("packed.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", bytes(3 * 2**20))
    with pytest.raises(InputError, match="unpacked, is 3 MiB"):
        read_sheet("packed.xlsx", "log", SCHEMA)
    monkeypatch.setattr(limits, "MAX_ROWS", 2)
    with pytest.raises(InputError, match="above the limit of 2 rows"):
        read(text())


NAMES = st.text("=+-@'\"<>,;\t\n\r 01aé", min_size=1, max_size=6).map(str.strip).filter(bool)


@given(st.lists(NAMES, min_size=1, max_size=5), st.sampled_from(["csv", "tsv", "xlsx"]))
def test_written_text_is_never_a_formula_and_reads_back(names, suffix):
    path = f"out.{suffix}"
    save_table(path, pd.DataFrame({"arm": names, "rate": -1.5}))
    sheet = read_sheet(path, "log", SCHEMA)
    assert sheet["arm"].text().tolist() == names
    assert (sheet["rate"].numbers() == -1.5).all()
    if suffix == "xlsx":
        assert {row[0].data_type for row in openpyxl.load_workbook(path).active} == {"s"}
    else:
        with open(path, encoding="utf-8-sig", newline="") as file:
            cells = [row[0] for row in csv.reader(file, delimiter=",\t"[suffix == "tsv"])]
        assert all(cell[0] not in "=+-@" or np.isfinite(float(cell)) for cell in cells)


def test_a_failed_write_leaves_the_old_file_and_nothing_else():
    Path("out.xlsx").write_text("old")
    with pytest.raises(InputError, match="too long"):
        save_table("out.xlsx", pd.DataFrame({"arm": ["fine", "x" * 40_000]}))
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [("out.xlsx", "old")]
