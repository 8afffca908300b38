"""Each sample, saved again as people and spreadsheets do, must read as it did."""

import gzip
import io
import random
import re
from datetime import datetime

import pytest
from xlsxwriter import Workbook

from parsers.synthetic import SAMPLES, cells, content, firsts, noted, read, sample, zipped
from pqparsers import ReadError
from pqparsers.download import ReadOptions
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
    download = read(data[:-lost])
    whole, kept = cells(read(data)), cells(download)
    if download.notes and noted(download, "may be cut short"):
        assert meter == "plain"  # Its numbers have no fixed length.
        return
    last_s = max(start for _, start, _, _ in whole)
    assert kept == {key: value for key, value in whole.items() if key[1] < last_s}
    assert noted(download, "cut off")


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
