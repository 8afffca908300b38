"""Each sample, saved again as people and spreadsheets do, must read as it did."""

import gzip
import io
import random
import re
from datetime import datetime
from pathlib import Path

import pytest
from xlsxwriter import Workbook

from parsers.synthetic import (
    SAMPLES,
    cells,
    columns,
    content,
    firsts,
    noted,
    read,
    sample,
    starts,
    table,
    zipped,
)
from pqparsers import ReadError
from pqparsers.model.export import ReadOptions
from pqparsers.parse import parse

TEXTS = sorted(
    p.name for p in SAMPLES.iterdir() if p.suffix in (".csv", ".txt") and "week" not in p.name
)
NUMBER = re.compile(r"-?\d*[.,]\d+|\d+")
DATE = re.compile(r"(?P<y>2026)[-/](?P<m>01)[-/](?P<d>\d\d)T?|(?P<d2>\d\d)\.01\.2026")


class Sample:
    """A text export as the rows down to its header, and the rows of values."""

    def __init__(self, name):
        data = (SAMPLES / name).read_bytes()
        self.expected = content(read(data))
        self.text = data.decode("utf-16" if data.startswith(b"\xff\xfe") else "utf-8")
        # Dran-View's comma within the time would not outlive a change of separator.
        lines = re.sub(r"(:\d\d),(\d{9})", r"\1.\2", self.text).replace("\r", "").splitlines()
        separator = next(s for s in "\t;," if s in lines[-1])
        rows = [line.split(separator) for line in lines]
        first = next(at for at, line in enumerate(lines) if DATE.search(line))
        self.head, self.body = rows[:first], rows[first:]

    def saved(self, separator=";", cell=str, header=str, body=list):
        rows = [list(map(header, row)) for row in self.head]
        rows += body([list(map(cell, row)) for row in self.body])
        return "".join(separator.join(row) + "\r\n" for row in rows)

    def padded(self):
        width = len(self.head[-1])
        return "".join(
            ";".join([*r, *[""] * (width - len(r))]) + "\n" for r in self.head + self.body
        )

    def remarked(self):
        rows = [*self.head[:-1], [*self.head[-1], '"Crew\nremark"']]
        rows += [[*row, '"Fuse, new\r\n\r\nsee ""log"" 2"'] for row in self.body]
        return "".join(";".join(row) + "\r\n" for row in rows)

    def workbook(self):
        file = io.BytesIO()
        with Workbook(file, {"in_memory": True, "default_date_format": "d.m.yyyy h:mm"}) as book:
            book.add_worksheet("Notes").write(0, 0, "Checked")
            sheet = book.add_worksheet()
            for at, row in enumerate(self.head + self.body):
                sheet.write_row(at + 2, 1, list(map(typed, row)))
        return file.getvalue()


def typed(cell):
    if NUMBER.fullmatch(cell.strip()):
        return float(cell.replace(",", "."))
    return datetime.fromisoformat(cell) if re.fullmatch(r"2026-[-\d :.]+", cell) else cell


def marked(mark):
    return lambda cell: re.sub("[.,]", mark, cell) if NUMBER.fullmatch(cell.strip()) else cell


def dated(form):
    def spelt(found):
        return form.format(found["d"] or found["d2"]) + " " * found[0].endswith("T")

    return lambda cell: DATE.sub(spelt, cell)


def quoted(cell):
    return f'"{cell}"'


FORMS = {
    "utf-8 with a mark": lambda s: s.text.encode("utf-8-sig"),
    "utf-16": lambda s: s.text.encode("utf-16"),
    "utf-16 without a mark": lambda s: s.text.encode("utf-16-be"),
    "code page": lambda s: ("Pää, 20 °C\n" + s.text.replace("Σ", "S")).encode("cp1252"),
    "carriage returns": lambda s: s.saved().replace("\n", ""),
    "no last line break": lambda s: s.text.rstrip("\r\n"),
    "semicolons and commas": lambda s: s.saved(";", marked(",")),
    "tabs and points": lambda s: s.saved("\t", marked(".")),
    "bars": lambda s: s.saved("|"),
    "commas and points": lambda s: s.saved(",", lambda cell: cell.replace(",", ".")),
    "all quoted": lambda s: s.saved(",", lambda cell: quoted(marked(",")(cell)), quoted),
    "sep line": lambda s: "sep=;\r\n" + s.saved(),
    "upper case": lambda s: s.text.upper(),
    "lower case": lambda s: s.text.lower(),
    "padding": lambda s: s.saved(" ;  "),
    "title": lambda s: "Survey 2026;;\n\nMill Road, 230 V\n" + s.saved(),
    "blank rows": lambda s: s.saved(
        body=lambda b: [r for row in b for r in (row, [""] * len(row), [])]
    ),
    "footer": lambda s: s.saved() + "\nAverage;;;231,5\nExported 20.01.2026 by the crew\n",
    "header on each page": lambda s: s.saved(body=lambda b: [*b[:1], s.head[-1], *b[1:]]),
    "added columns": lambda s: s.saved().replace("\r\n", ";Remark;\r\n"),
    "padded by a spreadsheet": Sample.padded,
    "remarks of several lines": Sample.remarked,
    "full-width brackets": lambda s: s.text.translate(str.maketrans("()[]", "（）［］")),
    "dotted dates": lambda s: s.saved(cell=dated("{}.1.2026")),
    "month first": lambda s: s.saved(cell=dated("1/{}/2026")),
    "month names": lambda s: s.saved(cell=dated("{} janv. 2026")),
    "newest first": lambda s: s.saved(body=lambda rows: rows[::-1]),
    "shuffled": lambda s: s.saved(body=lambda rows: random.Random(1).sample(rows, len(rows))),
    "workbook": Sample.workbook,
    "gzip": lambda s: gzip.compress(s.text.encode()),
    "zip": lambda s: zipped({"a/data.xls": s.text, "__MACOSX/._data": "x", "note.txt": "Hello"}),
}


@pytest.fixture(scope="module", params=TEXTS)
def export(request):
    return Sample(request.param)


def test_every_form_reads_alike(export):
    assert export.expected[1] or export.expected[3]
    differing = [
        name for name, form in FORMS.items() if content(read(form(export))) != export.expected
    ]
    assert differing == []


@pytest.mark.parametrize("meter", ["plain", "memobox", "pq-box", "sonel", "quality-guard"])
@pytest.mark.parametrize("lost", [4, 40])
def test_a_last_row_that_is_cut_off(meter, lost):
    data = sample(meter).rstrip()
    export = read(data[:-lost])
    whole, kept = cells(read(data)), cells(export)
    if export.notes and noted(export, "may be cut short"):
        assert meter == "plain"  # Its numbers have no fixed length.
        return
    last_s = max(start for _, start, _, _ in whole)
    assert kept == {key: value for key, value in whole.items() if key[1] < last_s}
    assert noted(export, "cut off")


def test_an_archive_gives_each_export_and_names_what_it_skipped():
    data = zipped(
        {"a.txt": sample("memobox"), "b.xlsx": sample("chauvin-arnoux"), "c.jpg": bytes(99)}
    )
    first, second = parse(data, "site.zip", ReadOptions(timezone="UTC"))
    assert (first.name, first.meter, second.meter) == (
        "site.zip/a.txt",
        "memobox",
        "chauvin-arnoux",
    )
    assert noted(first, "Skipped site.zip/c.jpg")
    with pytest.raises(ReadError, match=r"site.zip/b.csv: the table has headers but no values"):
        parse(zipped({"a": sample("plain"), "b.csv": "start,pst_l1\n"}), "site.zip", ReadOptions())


def test_a_workbook_cell_that_shows_percent():
    file = io.BytesIO()
    with Workbook(file, {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["start", "thd_l1_pct"])
        sheet.write(1, 0, "2026-01-19 10:00")
        sheet.write(1, 1, 0.085, book.add_format({"num_format": "0.0%"}))
    assert firsts(read(file.getvalue())) == {"thd_l1_pct": (8.5, "%")}


def test_text_that_a_spreadsheet_kept_in_one_column():
    file = io.BytesIO()
    with Workbook(file, {"in_memory": True}) as book:
        book.add_worksheet().write_column(0, 0, sample("pq-box").decode().splitlines())
    assert content(read(file.getvalue())) == content(read(sample("pq-box")))


@pytest.mark.parametrize("name", ["dranetz-synthetic.txt", "dranetz-synthetic-events.txt"])
@pytest.mark.parametrize(
    "form",
    [
        lambda text: text.replace(",", ";"),
        lambda text: text.replace(",", "\t"),
        lambda text: text.replace(",", ", "),
        lambda text: re.sub(r"[^,\r\n]+", r'"\g<0>"', text),
        lambda text: text.replace("\n", "\n  \n", 2),
        lambda text: re.sub(r"(?m),\r\r$", "", text).replace("\n", ",\n", 1),
    ],
)
def test_a_fraction_of_a_second_in_a_cell_of_its_own(name, form):
    text = (SAMPLES / name).read_bytes().decode()
    assert content(read(form(text))) == content(read(text))


def test_a_fraction_that_a_spreadsheet_made_a_number_is_refused():
    text = "X-Data;AVrmsAvg[Volts];BVrmsAvg[Volts];\n" + "".join(
        f"2026-01-19 10:{n}0:00;0;230,1;231,2\n" for n in range(4)
    )
    with pytest.raises(ReadError, match="line 2: '0' may be the time's fraction of a second"):
        read(text)


def test_a_fraction_that_was_moved_before_its_time_is_refused():
    with pytest.raises(ReadError, match="'000000000' looks like the time's fraction"):
        read(table(",AVrmsAvg[Volts],X-Data", *["230.1,000000000,%F %X"] * 4))


def test_cells_that_are_padded_with_nuls():
    text = sample("memobox").decode()
    assert content(read(re.sub(r"(?<=:00)\t", "\0\t", text))) == content(read(text))


def test_stray_quotation_marks_swallow_no_rows():
    rows = ['%F %X,1.5,"new', "%F %X,2.5,", '%F %X,3.5,3"', "%F %X,4.5,"]
    export = read(table("start,pst_l1,remark", *rows))
    assert columns(export)["pst_l1"][1] == [1.5, 2.5, 3.5, 4.5]


def test_lines_keep_their_numbers_after_a_cell_of_several_lines():
    export = read(table("start,pst_l1,remark", '%F %X,1.5,"a\nb"', "%F %X,lost,", "%F %X,2.5,"))
    assert noted(export, "'lost' under 'pst_l1' (line 4)")


@pytest.mark.parametrize("stamp", ["%F", "%F 00:00"])
def test_dates_without_their_times_are_refused(stamp):
    with pytest.raises(ReadError, match=r"line 2: .* has no time of day"):
        read(table("start,pst_l1", *[f"{stamp},0.5"] * 3))


def test_a_known_column_in_an_unknown_unit_is_pointed_out():
    export = read(sample("sonel").replace(b"Pst L1 inst [---]", b"Pst L1 inst [ppm]"))
    assert noted(export, "Could not understand 'Pst L1 inst [ppm]'")
    assert "pst_l1" not in columns(export)


def test_a_typed_event_list_keeps_a_short_last_number():
    rows = ["%F %X,0.1,188.25", "%F %X,0.2,190.75", "%F %X,0.3,259"]
    export = read(table("start,duration_s,voltage_v", *rows).rstrip())
    assert [event.voltage_v for event in export.events] == [188.25, 190.75, 259]
    assert noted(export, "may be cut short")


def test_a_sound_pql_file_needs_no_note_but_keeps_its_doubts():
    export = read(sample("memobox-pql"))
    assumed = {c.channel.quantity for c in export.blocks[0].columns if c.assumed}
    assert (export.notes, assumed) == ((), {"pst", "plt", "unbalance"})


def test_the_older_kind_of_workbook():
    """The files were written with xlwt. Each shows a THD of 8.5 % at 10:10."""
    folder = Path(__file__).with_name("files")
    export = read((folder / "plain-synthetic.xls").read_bytes(), timezone="UTC")
    assert firsts(export) == {"thd_l1_pct": (8.5, "%")}
    assert starts(export) == ["2026-01-19T10:10:00"]
    assert firsts(read((folder / "percent-synthetic.xls").read_bytes())) == firsts(export)
