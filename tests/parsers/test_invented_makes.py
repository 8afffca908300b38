"""Makes that no profile knows: each column is read right, or is a doubt, or is left out."""

import numpy as np
import pytest

from parsers.invented_makes import RECORDING, makes
from parsers.synthetic import columns, doubted, noted, read, suspected, table, uses
from pqparsers.common.errors import ReadError
from pqparsers.model.channels import channel_of

MAKES = makes()
OF_A_CLAUSE = ("voltage", "thd", "pst", "plt", "unbalance", "frequency")


def by_name(export):
    """The values, by the name that they have in `RECORDING`."""
    suffixes = {"V": "_v", "%": "_pct", "A": "_a"}
    return {
        key.rpartition("_")[0] + suffixes[unit] if "_h" in key and unit != "Hz" else key: values
        for key, (unit, values) in columns(export).items()
    }


@pytest.mark.parametrize("name", MAKES)
def test_each_channel_is_right_or_in_doubt(name):
    make = MAKES[name]
    export = read(make.text())
    found = by_name(export)
    assert export.confidence == "inferred" or export.meter == "plain"
    for key, values in found.items():
        np.testing.assert_allclose(values, RECORDING[key], err_msg=key)
    written = {key for key in make.headers.values() if key.startswith(OF_A_CLAUSE)}
    assert written - found.keys() == make.doubted
    assert not doubted(export)
    unknown = {one.header: one.values.tolist() for one in export.unknown_columns}
    for header, key in make.headers.items():
        if key in make.doubted:
            assert suspected(export, channel_of(key))
            np.testing.assert_allclose(unknown[header], RECORDING[key], err_msg=key)


@pytest.mark.parametrize("name", [name for name in MAKES if name != "misspelt"])
def test_the_draft_reads_the_file_alike(name, tmp_path):
    text = MAKES[name].text()
    inferred = read(text)
    (tmp_path / "draft.toml").write_text(inferred.draft, encoding="utf-8")
    drafted = read(text, profile_folder=tmp_path)
    assert (drafted.meter, columns(drafted)) == ("draft", columns(inferred))
    assert doubted(drafted).keys() == doubted(inferred).keys()
    assert uses(drafted) == uses(inferred)
    assert drafted.flag_doubt == inferred.flag_doubt


@pytest.mark.parametrize(
    ("name", "code_page"), [("japanese", "cp932"), ("chinese", "gbk"), ("russian", "cp1251")]
)
def test_the_code_page_is_found(name, code_page):
    text = MAKES[name].text()
    export = read(text.encode(code_page))
    assert columns(export) == columns(read(text))
    assert noted(export, f"read as {code_page}")


@pytest.mark.parametrize("options", [{}, {"encoding": "ascii"}])
def test_a_refusal_names_the_option_for_the_code_page(options):
    korean = table("시간,전압,전류", *["%F %X,231.5,12.5"] * 3).encode("cp949")
    with pytest.raises(ReadError, match="--encoding"):
        read(korean, **options)


def test_a_strange_column_is_named():
    export = read(table("Zeit;U1 [V];Kwx1", *["%F %X;231,5;2,5"] * 3))
    assert noted(export, "Could not understand 'Kwx1': its words are not understood.")


@pytest.mark.parametrize(
    ("first_order", "unit", "n_doubts"), [("39,9", "A", 0), ("100", "%", 0), ("", "A", 1)]
)
def test_current_orders_without_a_unit(first_order, unit, n_doubts):
    row = f"%F %X;231,5;40,2;{first_order};4,1;2,2"
    export = read(table("Zeit;U1 [V];I1 [A];I1 H1;I1 H3;I1 H5", *[row] * 3))
    assert columns(export)["current_h5_l1_a"] == (unit, [2.2] * 3)
    assert len(export.doubts) == n_doubts


@pytest.mark.parametrize(
    "text",
    [
        table("Time,T (degC),p (mbar),rh (%),Wind V (m/s),U", *["%F %X,3.5,996.5,93,1.5,2.5"] * 9),
        table("Date,Open,High,Low,Close,Volume,Current", *["%F %X,230.1,232,229,231,5000,231"] * 9),
        table("Time,Battery voltage [V],PV voltage [V]", *["%F %X,52.1,310.5"] * 9),
        table("Zeit;Sollspannung [V]", *["%F %X;230"] * 30),
        "site,nominal_voltage,installed\nMill,230,2026-01-05 10:00\nFarm,230,2026-01-06 11:00\n",
    ],
    ids=["weather", "prices", "battery", "setpoint", "register"],
)
def test_other_tables_are_refused(text):
    with pytest.raises(ReadError, match="its meter is not recognised"):
        read(text)
