import csv
import io
import re
from pathlib import Path

import openpyxl
import pytest
from python_calamine import CalamineWorkbook

from chainplace_cli.results import workbook
from chainplace_cli.results.csv_file import to_csv
from chainplace_cli.results.snapshot import TABLES
from chainplace_cli.results.table import LabelColumns, Table
from chainplace_cli.results.writing import tables_for, write_tables

FORMULAS = ["=cmd|' /C calc'!A0", "+1", "-x", "@a", "\t=1", " =1", "'=1", "\uff1d1"]
LOOKALIKES = ["1-2", "MAR1", "007", "1E5", "1.10", "2026-01-02", "TRUE", "1234567890123456789"]
PLAIN = ["{=1}", "'a", "a-b", "market1", "42", 'x,"y"\nz', "Zürich", "<r>&</r>", "http://a", " a "]
TEXTS = [*FORMULAS, *LOOKALIKES, *PLAIN]


def table(*texts):
    return Table("ids", ["id", "rate"], [[text, 0.1 + 0.2] for text in texts])


def test_in_a_workbook_text_is_text_and_numbers_are_numbers(tmp_path):
    write_tables(tmp_path / "a.xlsx", [table(*TEXTS)])
    sheet = openpyxl.load_workbook(tmp_path / "a.xlsx")["ids"]
    cells = [(id.value, id.data_type, id.number_format, n.value) for id, n in list(sheet)[1:]]
    assert cells == [(text, "s", "@", 0.3) for text in TEXTS]
    assert (sheet.freeze_panes, sheet.auto_filter.ref) == ("B2", f"A1:B{len(TEXTS) + 1}")
    assert sheet.column_dimensions["A"].width > max(map(len, TEXTS))


def test_a_workbook_keeps_control_characters_and_cuts_only_what_no_cell_holds():
    texts = ["a\x00\x1b\r\nb\uffff", "_x0041_", "x" * 32_767, "\U0001f600" * 20_000]
    content, notes = workbook.to_workbook([table(*texts)])
    rows = CalamineWorkbook.from_filelike(io.BytesIO(content)).get_sheet_by_index(0).to_python()
    # Each of these faces is two of Excel's characters, and none may be cut in half.
    assert [row[0] for row in rows[1:]] == [*texts[:3], "\U0001f600" * 16_380 + " [cut]"]
    assert len(notes) == 1 and '"id" in "ids" is cut' in notes[0]


@pytest.mark.parametrize(("count", "sheets"), [(0, 1), (2, 1), (3, 2), (4, 2), (5, 3)])
def test_a_table_goes_on_in_further_sheets(monkeypatch, count, sheets):
    monkeypatch.setattr(workbook, "MAX_ROWS", 3)
    content, notes = workbook.to_workbook([table(*"abcde"[:count])])
    book = openpyxl.load_workbook(io.BytesIO(content))
    assert book.sheetnames == ["ids", "ids 2", "ids 3"][:sheets] and len(notes) == sheets - 1
    assert {sheet["A1"].value for sheet in book} == {"id"}
    assert "".join(cell.value for sheet in book for cell in sheet["A"][1:]) == "abcde"[:count]


def test_a_csv_changes_only_what_would_run_and_the_documented_rule_undoes_that():
    written = to_csv(table(*TEXTS))
    _, *rows = csv.reader(io.StringIO(written.text, newline=""))
    assert rows == [[f"'{text}" if text in FORMULAS else text, "0.3"] for text in TEXTS]
    assert (written.escaped, written.ambiguous) == (FORMULAS, LOOKALIKES)
    manual = (Path(__file__).parents[3] / "docs" / "results.md").read_text()
    rule = re.search(r"remove what matches `(.*?)`", manual)[1]
    assert [re.sub(rule, "", id) for id, _ in rows] == TEXTS


def test_a_negative_number_stays_a_number():
    assert to_csv(Table("t", ["a", "b"], [[-250.0, None]])).text == 'a,b\r\n-250,""\r\n'


def test_a_csv_has_a_byte_order_mark_only_if_excel_needs_it():
    assert to_csv(table("Zürich")).encoded().startswith(b"\xef\xbb\xbfid,")
    assert to_csv(table("Paris")).encoded().startswith(b"id,")


@pytest.mark.parametrize("name", ["a.csv", "a.xlsx"])
def test_an_interrupted_export_leaves_the_old_file(tmp_path, name):
    def rows():
        yield ["new"]
        raise KeyboardInterrupt

    (tmp_path / name).write_text("old")
    with pytest.raises(KeyboardInterrupt):
        write_tables(tmp_path / name, [Table("ids", ["id"], rows())])
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [(name, "old")]


@pytest.mark.parametrize(
    ("name", "chosen"),
    [
        ("out.csv", "routes"),
        ("geant_Links_2026.CSV", "links"),
        ("link-loads.csv", "links"),
        ("link-failures.csv", "failures"),
        ("what-waits.csv", "waiting"),
        ("uplinks.csv", "routes"),
        ("steps/out.csv", "routes"),
    ],
)
def test_the_name_of_a_csv_picks_its_table(name, chosen):
    assert list(tables_for(Path(name), TABLES)) == [chosen]


def test_the_rarest_of_very_many_labels_share_a_column():
    labels = [{"tenant": "a", f"key{number:03}": "x"} for number in range(101)]
    columns = LabelColumns(labels)
    last = dict(zip(columns.names, columns.cells(labels[-1]), strict=True))
    assert len(last) == 101
    assert {k: v for k, v in last.items() if v} == {"label:tenant": "a", "other_labels": "key100=x"}
