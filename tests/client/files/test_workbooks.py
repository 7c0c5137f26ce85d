import datetime
import io
import zipfile

import openpyxl
import pytest
import xlsxwriter

from chainplace_cli.importing.formats.workbooks import package, survey

SITES = [["Site", "Cores"], [17, 8], [18, 0], [23, 4]]
LINKS = [["From", "To", "Capacity (Gbps)"], [17, 18, 10], [18, 23, 2.125]]
DEMANDS = [["From", "To", "Rate"], [17, 23, 120]]


@pytest.fixture
def book(write):
    """Saves sheets of rows with openpyxl. `edit` gets the workbook first."""

    def save(edit=None, name="plan.xlsx", **sheets):
        workbook = openpyxl.Workbook()
        workbook.remove(workbook.active)
        for title, rows in sheets.items():
            sheet = workbook.create_sheet(title)
            for row in rows:
                sheet.append(row)
        if edit:
            edit(workbook)
        workbook.save(name)
        return name

    return save


def rewrite(name, part, change):
    with zipfile.ZipFile(name) as archive:
        parts = {each: archive.read(each) for each in archive.namelist()}
    changed = change(parts[part])
    assert changed != parts[part]
    with zipfile.ZipFile(name, "w", zipfile.ZIP_DEFLATED) as archive:
        for each, data in (parts | {part: changed}).items():
            archive.writestr(each, data)
    return name


def test_sheets_are_read_or_named_as_unused(book, imported):
    def hide(workbook):
        workbook["Old links"].sheet_state = "hidden"
        workbook["WAN"].row_dimensions[3].hidden = True

    people = [["Name", "Status", "Phone"], ["Duty desk", "active", 100]]
    sheets = {"Read me": [["Links and sites for 2031"]], "Old links": LINKS, "Team": people}
    result = imported(book(hide, **sheets, Sites=SITES, WAN=LINKS, Demands=DEMANDS, Sheet3=[]))
    assert list(result.nodes) == ["17", "18", "23"]
    assert result.column("links", "bandwidth_mbps") == [10000, 2125]
    assert list(result.commodities) == ["17>23"]
    for unused in (
        '"Read me" (notes)',
        '"Old links" (hidden)',
        '"Sheet3" (empty)',
        '"Team" (it has',
    ):
        assert unused in result.notes
    assert 'plan.xlsx, sheet "WAN": read 2 links' in result.notes
    assert "read its hidden rows too: row 3" in result.notes


def test_the_user_chooses_sheets_and_their_kinds(book, imported, refused):
    book(WAN=LINKS, Other=DEMANDS)
    assert "--sheet 'Other=links' or --sheet 'Other=commodities'" in refused("plan.xlsx")
    assert list(imported("plan.xlsx", "--sheet", "other=demands").commodities) == ["17>23"]
    for choice in ("WAN", "Other=ignore"):
        result = imported("plan.xlsx", "--sheet", choice)
        assert (len(result.links), result.commodities) == (2, {})
    message = refused("plan.xlsx", "--sheet", "WAN", "--sheet", "LAN")
    assert 'no workbook has a sheet "LAN"; the sheets are "WAN", "Other"' in message


def test_a_lone_sheet_is_known_by_the_files_name(book, imported):
    files = book(name="links.xlsm", Sheet1=LINKS), book(name="demands.xlsx", Sheet1=DEMANDS)
    assert list(imported(*files).commodities) == ["17>23"]


def test_two_versions_of_a_sheet_are_not_added_up_unasked(book, imported, refused):
    book(Links=LINKS, Demand30=DEMANDS, Demand31=DEMANDS)
    assert "give mostly the same commodities" in refused("plan.xlsx")
    both = ("--sheet", "Demand30=commodities", "--sheet", "Demand31=commodities")
    assert len(imported("plan.xlsx", *both).commodities) == 2


def test_a_sheet_that_is_meant_as_a_table_is_not_skipped(book, refused):
    message = refused(book(Sites=SITES, Links=[["Von", "Nach"], [17, 18]]))
    assert message.startswith('plan.xlsx, sheet "Links", row 1: ') and "--map 'Von=from'" in message


def test_titles_merged_cells_totals_and_notes(book, imported):
    rows = [
        [],
        [None, "Backbone links"],
        [None, "Owner:", "planning"],
        [],
        [None, "Ends", None, "Capacity", "Latency"],
        [None, "From", "To", "Gbit/s", None],
        [None, "Coast"],
        [None, "quay", "mill", 10, 0.8, None, "check this"],
        [None, None, "weir", 40, 1.5],
        [None, "Total", None, "=SUM(D8:D9)"],
        [],
        [None, "Figures are provisional"],
    ]

    def merge(workbook):
        for cells in ("B2:E2", "B5:C5", "E5:E6", "B7:E7", "B8:B9", "B10:C10"):
            workbook["Links"].merge_cells(cells)

    result = imported(book(merge, Links=rows))
    assert list(result.links) == ["quay-mill", "quay-weir"]
    assert result.column("links", "bandwidth_mbps") == [10000, 40000]
    assert result.column("links", "latency_ms") == [0.8, 1.5]
    for said in ("as notes: row 7, row 12", "as totals: row 10", "beside the table: row 8"):
        assert said in result.notes


def test_tables_beside_and_under_each_other(book, imported):
    beside = [[*site, None, *link] for site, link in zip(SITES, [*LINKS, []], strict=True)]
    under = [[], ["Demands"], *DEMANDS]
    result = imported(book(Plan=beside + under))
    assert (len(result.nodes), list(result.links)) == (3, ["17-18", "18-23"])
    assert result.commodities["17>23"]["bandwidth_mbps"] == 120


def test_a_matrix_on_a_sheet(book, imported):
    matrix = [["Peak traffic in Gbit/s"], [], [None, None, 17, 18, "Total"]]
    matrix += [[None, 17, None, 1.125, "=SUM(C4:D4)"], [None, 18, 2, "=1/0", "=SUM(C5:D5)"]]
    result = imported(book(Links=LINKS, Peak=matrix))
    assert result.column("commodities", "bandwidth_mbps") == [1125, 2000]


@pytest.mark.parametrize(
    ("value", "code", "text"),
    [
        (17.0, "0.00", "17"),
        (7, "000", "007"),
        (7, '"S-"00', "S-07"),
        (12345678901234, "General", "12345678901234"),
        (0.1 + 0.2, "General", "0.3"),
        (0.9999, "0.00%", "99.99%"),
        (1234.5, "#,##0.00 [$€-407]", "1234.5"),
        (4200, '0.0,"k"', "4200"),
        (10, '0 "Gbps"', "10 Gbps"),
        (2.5e9, '0.0,,," Gbps"', "2.5 Gbps"),
        (True, "General", "TRUE"),
        (datetime.date(2031, 1, 2), "d mmm", "2031-01-02"),
    ],
)
def test_a_cell_is_read_as_it_is_meant(book, imported, value, code, text):
    def style(workbook):
        workbook["Sites"]["B2"].number_format = code

    result = imported(book(style, Sites=[["Site", "label:x"], ["a", value]]))
    assert result.nodes["a"]["labels"] == {"x": text}


def test_a_stored_number_neither_needs_nor_gives_a_decimal_mark(book, imported, refused):
    book(Links=[*LINKS, [17, 23, "1,500"]])
    assert 'row 4: "Capacity (Gbps)": "1,500" is ambiguous' in refused("plan.xlsx")
    rates = imported("plan.xlsx", "--decimal", "comma").column("links", "bandwidth_mbps")
    assert rates == [10000, 2125, 1500]


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        ("#N/A", "cell C4 holds the spreadsheet error #N/A"),
        ("#REF!", "cell C4 holds the spreadsheet error #REF!"),
        ("=C2*2", "cell C4 has a formula but no stored value"),
        (datetime.date(2031, 5, 2), "cell C4 holds the date or time 2031-05-02"),
        ("fast", '"Capacity (Gbps)": "fast" is not a rate'),
    ],
)
def test_a_cell_without_a_value_is_refused_if_it_is_used(book, imported, refused, value, cause):
    book(Links=[*LINKS, [17, 23, value]])
    assert refused("plan.xlsx").startswith(f'plan.xlsx, sheet "Links", row 4: {cause}')
    assert len(imported("plan.xlsx", "--map", "Capacity (Gbps)=ignore").links) == 3


def test_a_lone_cell_that_names_a_node_is_no_note(book, imported, refused):
    rows = [["Site", None, "Cores"], ["a", None, 1], ["b"]]
    book(lambda workbook: workbook["Sites"].merge_cells("A3:B3"), Sites=rows)
    assert list(imported("plan.xlsx").nodes) == ["a", "b"]
    assert "cell A4 holds the spreadsheet error" in refused(book(Sites=[*rows, ["#REF!"]]))


def test_formulas_by_their_stored_values(write, imported, refused):
    def save(*stored):
        with xlsxwriter.Workbook("sites.xlsx") as workbook:
            sheet = workbook.add_worksheet()
            sheet.write_row(0, 0, ["Site", "Cores"])
            for row, value in enumerate(stored, 1):
                sheet.write(row, 0, f"n{row}")
                sheet.write_formula(row, 1, "=Z1", None, value)
        return "sites.xlsx"

    assert imported(save(8, 0)).column("nodes", "cores") == [8, 0]
    assert "cell B2 has a formula but no stored value" in refused(save(0, 0))
    rewrite("sites.xlsx", "xl/workbook.xml", lambda xml: xml.replace(b' fullCalcOnLoad="1"', b""))
    assert imported("sites.xlsx").column("nodes", "cores") == [0, 0]


def test_a_far_cell_is_refused_and_a_false_dimension_is_not(book, imported, refused):
    def far(workbook):
        workbook["Links"]["XFD1048576"] = "x"

    assert "reach to column XFD and row 1,048,576" in refused(book(far, Links=LINKS))
    rewrite(
        book(Links=LINKS),
        "xl/worksheets/sheet1.xml",
        lambda x: x.replace(b"A1:C3", b"A1:XFD1048576"),
    )
    assert len(imported("plan.xlsx").links) == 2


def test_the_unpacked_size_and_the_shared_text_are_limited(write, refused, monkeypatch):
    with xlsxwriter.Workbook("plan.xlsx") as workbook:
        workbook.add_worksheet().write_column(0, 0, ["x" * 30_000] * 40)
    monkeypatch.setattr(package, "MAX_UNPACKED_BYTES", 2**20)
    monkeypatch.setattr(survey, "MAX_UNPACKED_BYTES", 2**20)
    assert "its cells hold more than 1 MiB of text" in refused("plan.xlsx")
    rewrite("plan.xlsx", "xl/styles.xml", lambda xml: xml + b" " * 2**20)
    assert "unpacks to more than 1 MiB" in refused("plan.xlsx")


def archive_of(name):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        archive.writestr(name, "")
    return data.getvalue()


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"\xd0\xcf\x11\xe0" + bytes(99), "such as .xls; save it as .xlsx"),
        (b"\xd0\xcf\x11\xe0" + "EncryptedPackage".encode("utf-16-le"), "is encrypted"),
        (archive_of("content.xml"), "such as .ods; save it as .xlsx"),
        (archive_of("xl/workbook.bin"), "(.xlsb); save it as .xlsx"),
        (archive_of("links.csv"), "no Excel workbook; unpack it"),
        (archive_of("xl/workbook.xml")[:-9], "damaged or cut short"),
    ],
    ids=["xls", "encrypted", "ods", "xlsb", "zip", "cut"],
)
def test_other_files_get_a_remedy(write, refused, data, cause):
    assert cause in refused(write("plan.xlsx", data))


@pytest.mark.parametrize(
    ("right", "wrong", "cause"),
    [
        (b"</sheetData>", b"", "damaged"),
        (b'r="B2"', b'r="2B"', "damaged"),
        (b'r="B2"', b'r="B0"', "damaged"),
        (b'"B2" t="n"', b'"B2" t="s"', "damaged"),
        (b"<worksheet", b'<!DOCTYPE x [<!ENTITY a "b">]><worksheet', "a DOCTYPE is refused"),
    ],
)
def test_a_damaged_sheet_is_refused(book, refused, right, wrong, cause):
    rewrite(book(Links=LINKS), "xl/worksheets/sheet1.xml", lambda xml: xml.replace(right, wrong))
    message = refused("plan.xlsx")
    assert message.startswith('plan.xlsx, sheet "Links": ') and cause in message


def test_a_unit_in_a_sheets_name_or_in_the_notes_is_asked_about(book, imported, refused):
    flag = "--map 'Rate=bandwidth:Gbps'"
    assert flag in refused(book(Links=LINKS, **{"Demands (Gbps)": DEMANDS}))
    notes = [["All rates are in Gbps"]]
    assert flag in refused(book(Notes=notes, Links=LINKS, Demands=DEMANDS))
    matrix = [[None, 17, 18], [17, 0, 2], [18, 3, 0]]
    assert "'TM=traffic:Gbps'" in refused(book(Notes=notes, Links=LINKS, TM=matrix))
    notes = [["Links are in Gbps, and demands in Mbps"]]
    result = imported(book(Notes=notes, Links=LINKS, Demands=DEMANDS))
    assert result.column("commodities", "bandwidth_mbps") == [120]


@pytest.mark.parametrize("code", ['#,##0 "€/month"', "[$£-809]#,##0.00", '"$"#,##0_);("$"#,##0)'])
def test_a_currency_format_tells_money_from_a_metric(book, imported, refused, code):
    def edit(workbook):
        workbook["Links"]["C2"].number_format = code

    header = ["From", "To", "Cost"]
    assert "cost:link" in refused(book(edit, Links=[header, ["a", "b", 4200]]))
    result = imported(book(edit, Links=[header, ["a", "b", 1.125]]))
    assert result.column("links", "cost_per_mbps") == [1.125]
