"""ods, Parquet, Stata and SPSS files are read as their own programs show them."""

import datetime
import io
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ermab_gym
from ermab_gym import InputError, Notice
from ermab_gym.tables import Upload, limits
from ermab_gym.tables.reading import read_sheet

odfdo = pytest.importorskip("odfdo")
pyreadstat = pytest.importorskip("pyreadstat")
pytest.importorskip("pyarrow")

SCHEMA = {"arm": (), "state": (), "value": (), "month": ()}


def write_ods(frame, path):
    table = odfdo.Table("Sheet1")
    table.set_values([list(frame.columns), *frame.astype(object).to_numpy().tolist()])
    document = odfdo.Document("spreadsheet")
    document.body.clear()
    document.body.append(table)
    document.save(path)


WRITERS = {
    "ods": write_ods,
    "parquet": lambda frame, path: frame.to_parquet(path),
    "dta": lambda frame, path: frame.to_stata(path, write_index=False, version=118),
    "old.dta": lambda frame, path: frame.to_stata(path, write_index=False, version=114),
    "sav": pyreadstat.write_sav,
}


def texts(path, *names):
    sheet = read_sheet(path, "log", SCHEMA)
    return [[str(cell) for cell in sheet[name].cells] for name in names]


@pytest.mark.parametrize("suffix", WRITERS)
def test_the_template_gives_the_same_model_and_list_in_every_format(suffix):
    ermab_gym.write_templates("t")
    programme = ermab_gym.Programme.load("t/programme.toml").replace(simulations=0)
    log = pd.read_csv("t/log.csv", dtype=str, keep_default_na=False).head(1200)
    roster = pd.read_csv("t/roster.csv", dtype=str, keep_default_na=False)
    WRITERS[suffix](log, f"log.{suffix}")
    WRITERS[suffix](roster, f"roster.{suffix}")
    upload = Upload("roster", Path(f"roster.{suffix}").read_bytes())

    expected = programme.replace(log=log).fit()
    assert programme.replace(log=f"log.{suffix}").fit().transitions.equals(expected.transitions)
    programme = programme.replace(log=None, model=expected, rest_steps=0, agent="whittle")
    assert programme.replace(roster=upload).plan().contacts.equals(programme.plan().contacts)


@pytest.mark.parametrize("suffix", WRITERS)
def test_a_damaged_or_large_file_or_a_missing_library_is_named(suffix, monkeypatch):
    path = Path(f"log.{suffix}")
    WRITERS[suffix](pd.DataFrame({"arm": list("abc"), "state": "Well"}), path)
    with pytest.raises(InputError, match="cut is not a readable"):
        texts(Upload("cut", path.read_bytes()[:150]), "arm")
    with monkeypatch.context() as patch:
        patch.setattr(limits, "MAX_ROWS", 2)
        with pytest.raises(InputError, match="above the limit"):
            texts(path, "arm")
    for module in ("odfdo", "pyarrow.parquet", "pyreadstat"):
        monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=r'pip install "\.\[formats\]"'):
        texts(path, "arm")


@pytest.mark.parametrize(("write", "padded"), [("write_dta", "%03.0f"), ("write_sav", "N3")])
def test_labels_padding_and_missing_values(write, padded):
    frame = pd.DataFrame({"arm": [7.0, 12, 345], "state": [1, 2, np.nan]})
    labels = {"state": {1: "Well", 2: "Unwell"}}
    getattr(pyreadstat, write)(
        frame, "log", variable_value_labels=labels, variable_format={"arm": padded}
    )
    assert texts("log", "arm", "state") == [["007", "012", "345"], ["Well", "Unwell", ""]]


def test_statas_months_and_single_precision():
    frame = pd.DataFrame(
        {
            "arm": np.float32([123456789, 5]),
            "value": np.float32([7.1, 6.5]),
            "month": pd.to_datetime(["2025-12-01", "2026-01-01"]),
        }
    )
    frame.to_stata("log.dta", write_index=False, convert_dates={"month": "tm"})
    with pytest.warns(Notice, match="'arm', is stored in single precision"):
        assert texts("log.dta", "value", "month") == [["7.1", "6.5"], ["2025-12", "2026-01"]]


def test_parquet_keeps_long_ids_beside_missing_ones():
    ids = pd.array([2**60 + 1, None], dtype="Int64")
    days = [datetime.date(2025, 1, 31), None]
    pd.DataFrame({"arm": ids, "month": days, "state": [True, False]}).to_parquet("log")
    expected = [[str(2**60 + 1), ""], ["2025-01-31", ""], ["True", "False"]]
    assert texts("log", "arm", "month", "state") == expected


def cell(shown, **attributes):
    names = {"kind": "office:value-type", "value": "office:value", "date": "office:date-value"}
    names |= {"across": "table:number-columns-repeated", "down": "table:number-rows-spanned"}
    written = " ".join(f'{names[name]}="{value}"' for name, value in attributes.items())
    return f"<table:table-cell {written}><text:p>{shown}</text:p></table:table-cell>"


def test_an_ods_sheet_as_a_spreadsheet_program_saves_it():
    comment = "<office:annotation><text:p>a comment</text:p></office:annotation>"
    rows = [
        ("", "".join(cell(name, kind="string") for name in SCHEMA)),
        (
            "",
            cell("007", kind="float", value=7)
            + cell("Well", kind="string", down=2).replace("<text:p>", comment + "<text:p>")
            + cell("12%", kind="percentage", value=0.122)
            + cell("31/01/25", kind="date", date="2025-01-31")
            + cell("", across=16380),
        ),
        (
            'table:visibility="filter"',
            cell("1,234", kind="float", value=1234)
            + "<table:covered-table-cell/>"
            + cell("7,1", kind="float", value=7.14, across=2),
        ),
        ('table:number-rows-repeated="2"', cell("", across=16384)),
        ('table:number-rows-repeated="2"', cell('a<text:s text:c="2"/>b', kind="string")),
        ('table:number-rows-repeated="1048000"', cell("", across=16384)),
    ]
    xml = "".join(f"<table:table-row {how}>{cells}</table:table-row>" for how, cells in rows)
    write_ods(pd.DataFrame({"x": [1]}), "blank.ods")
    content = io.BytesIO()
    with zipfile.ZipFile("blank.ods") as blank, zipfile.ZipFile(content, "w") as archive:
        for name in blank.namelist():
            part = blank.read(name)
            if name == "content.xml":
                start = part.index(b"<table:table-row")
                part = part[:start] + xml.encode() + part[part.index(b"</table:table>") :]
            archive.writestr(name, part)

    with pytest.warns(Notice, match="1 hidden or filtered rows, from row 3"):
        sheet = read_sheet(Upload("log.ods", content.getvalue()), "log", SCHEMA)
    assert sheet["arm"].rows.tolist() == [2, 3, 6, 7]
    assert sheet["arm"].cells.tolist() == ["007", 1234, "a  b", "a  b"]
    assert sheet["state"].cells.tolist() == ["Well", "Well", "", ""]
    assert sheet["value"].cells.tolist() == ["12.2%", 7.14, "", ""]
    assert sheet["month"].cells.tolist() == ["2025-01-31", 7.14, "", ""]
