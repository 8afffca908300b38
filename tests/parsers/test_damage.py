"""Files past a stated limit, and samples that are cut or corrupted."""

import gzip
import io
import subprocess
import sys
import tracemalloc
import zlib
from functools import cache

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from xlsxwriter import Workbook

from parsers.synthetic import SAMPLES, cells, noted, read, sample, table, zipped
from pqparsers import ReadError
from pqparsers.common import size_limits
from pqparsers.parse import read_bytes

FILES = {
    p.name: p.read_bytes() for p in sorted(SAMPLES.glob("*-synthetic*")) if "week" not in p.name
}
FILES["plain.gz"] = gzip.compress(sample("plain"), mtime=0)
FILES["plain.zip"] = zipped({"plain.csv": sample("plain")})


@cache
def whole(name):
    return read(FILES[name])


def assert_refused_or_correct(data, original):
    try:
        export = read(data)
    except ReadError as error:
        assert str(error).startswith("file")  # noqa: PT017 (either outcome is right)
        return
    wrong = cells(export).items() - cells(original).items()
    wrong |= set(export.events or ()) - set(original.events or ())
    assert len(wrong) <= noted(export, "may be cut short")


@settings(max_examples=250)
@given(st.sampled_from(list(FILES)), st.floats(0, 1))
def test_a_cut_file(name, share):
    assert_refused_or_correct(FILES[name][: int(share * len(FILES[name]))], whole(name))


@settings(max_examples=250)
@given(
    st.sampled_from([name for name in FILES if "events" not in name]),
    st.floats(0.15, 1),
    st.sampled_from([b"\0", b"\xff", b'"', b"?", b"\0" * 512, b"\n", b";;", b",,", b"\t\t"]),
    st.booleans(),
)
def test_a_corrupted_file(name, share, junk, overwrites):
    data = FILES[name]
    at = int(share * len(data))
    damaged = data[:at] + junk + data[at + len(junk) * (overwrites and junk[0] in b"\0\xff?") :]
    assert_refused_or_correct(damaged, whole(name))


@pytest.mark.parametrize(
    ("name", "sound", "damaged"),
    [
        ("dranetz-synthetic.txt", b"22:10:00,000000000", b"22:10:00,0000?0000"),
        ("dranetz-synthetic.txt", b"23:50:00,000000000", b"23:50:00,0000?0000"),
        ("dranetz-synthetic.txt", b",0.5118,,", b",0.5118,?"),
        ("plain-synthetic.csv", b"01:40:00Z", b"01:40:00\0"),
        ("accuenergy-synthetic.csv", b"239.5318", b"23?"),
    ],
)
def test_damage_that_could_pass_for_values(name, sound, damaged):
    assert sound in FILES[name]
    assert_refused_or_correct(FILES[name].replace(sound, damaged, 1), whole(name))


@pytest.mark.parametrize("name", [name for name in FILES if "events" in name])
def test_an_event_list_cut_anywhere_in_its_last_row(name):
    for lost in range(1, 50):
        assert_refused_or_correct(FILES[name][:-lost], whole(name))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "empty"),
        (b"\xef\xbb\xbf \r\n", "empty"),
        (b"%PDF-1.7\n", "binary file of no known kind"),
        (bytes(range(256)), "binary file of no known kind"),
        (b"<html><table>", "save it there as .xlsx"),
        (b'[{"timestamp": ', "not valid JSON"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "not a workbook that can be read"),
        (b"start,voltage_l1_v\n", "headers but no values"),
        (b"a,b\n1,2\n", "not recognised"),
    ],
)
def test_other_files(data, message):
    with pytest.raises(ReadError, match=f"^file: .*{message}"):
        read(data)


def far_cell():
    file = io.BytesIO()
    with Workbook(file, {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        sheet.write(0, 0, "start")
        sheet.write(1_000_000, 9_000, 1)
    return file.getvalue()


def gzip_bomb():
    packer = zlib.compressobj(wbits=31)
    return (packer.compress(bytes(10**7)) + packer.flush()) * (
        size_limits.MAX_INFLATED_BYTES // 10**7 + 1
    )


def zip_bomb():
    data = zipped({"a": b"x"})
    at = data.index(b"PK\x01\x02") + 24
    return data[:at] + (size_limits.MAX_INFLATED_BYTES + 1).to_bytes(4, "little") + data[at + 4 :]


def nested():
    data = sample("plain")
    for _ in range(size_limits.MAX_ARCHIVE_DEPTH + 1):
        data = gzip.compress(data)
    return data


def short_rows():
    header = "start,pst_l1" + ",x" * (size_limits.MAX_COLUMNS - 2)
    return table(
        header, *["%F %X,1"] * (size_limits.MAX_SHEET_CELLS // size_limits.MAX_COLUMNS + 1)
    )


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (gzip_bomb, "unpacks to more than the limit of 500 MB"),
        (zip_bomb, "unpacks to more than the limit of 500 MB"),
        (nested, "nested over 3 deep"),
        (lambda: zipped(dict.fromkeys(map(str, range(5001)), "")), "limit of 5,000 files"),
        (lambda: "start" + ",x" * size_limits.MAX_COLUMNS, "limit of 10,000"),
        (lambda: "start,pst_l1\n" + "1" * 1_000_001, "line 2: .*limit of 1,000,000 bytes"),
        (lambda: "start,pst_l1\n2010-01-01 00:00,1\n2026-01-01 00:00,1\n", "limit of 3,660 days"),
        (far_cell, "limit of .* 50,000,000 cells"),
        (short_rows, "limit of 50,000,000 cells"),
    ],
)
def test_a_file_past_a_limit_is_refused_in_little_memory(make, message):
    data = make()
    tracemalloc.start()
    try:
        with pytest.raises(ReadError, match=message):
            read(data, meter="plain")
        assert tracemalloc.get_traced_memory()[1] < 100_000_000
    finally:
        tracemalloc.stop()


def test_a_file_too_large_is_not_opened(tmp_path):
    with (tmp_path / "large.csv").open("wb") as file:
        file.truncate(size_limits.MAX_FILE_BYTES + 1)
    with pytest.raises(ReadError, match="larger than the limit of 500 MB"):
        read_bytes(tmp_path / "large.csv")


def test_reading_text_imports_no_heavy_library():
    script = (
        "import sys, pathlib\n"
        "from pqparsers.parse import parse, ReadOptions\n"
        "for path in pathlib.Path(sys.argv[1]).glob('*-synthetic*.[ctP]??'):\n"
        "    print(parse(path.read_bytes(), 'f', ReadOptions(timezone='UTC'))[0].meter)\n"
        "print({'pandas', 'python_calamine', 'pyarrow.compute'} & set(sys.modules))"
    )
    lines = subprocess.check_output([sys.executable, "-c", script, SAMPLES], text=True).split()
    assert "sonel" in lines
    assert lines[-1] == "set()"
