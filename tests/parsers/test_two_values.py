"""Two values for one cell get the same treatment within a file and between files."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from parsers.synthetic import zipped
from pqparsers.merge.two_values import is_rounded_copy
from pqparsers.model.quantities import QUANTITIES
from pqparsers.recording import read

HEADER = "start,voltage_h9_l1_pct"


def rows(values):
    return [f"2026-01-05T00:{10 * n:02}:00Z,{value}" for n, value in enumerate(values)]


@pytest.fixture(params=["one file", "two files"])
def merge(request, tmp_path):
    """Read two series for the same intervals. Return the values, and whether any is in doubt."""

    def merge(first, second):
        path = tmp_path / "download"
        if request.param == "one file":
            path.write_text("\n".join([HEADER, *rows(first), *rows(second), ""]), encoding="utf-8")
        else:
            both = {"a.csv": first, "b.csv": second}
            path.write_bytes(
                zipped({n: "\n".join([HEADER, *rows(v), ""]) for n, v in both.items()})
            )
        recording = read(path)
        is_doubted = any("In doubt" in note or "overrules" in note for note in recording.notes)
        return list(recording.measurements["value"]), is_doubted

    return merge


@pytest.mark.parametrize("copy", [[1.5, 1.2, 2.0, 0.7], [2, 1, 2, 1]])
def test_a_rounded_copy_yields_to_its_original(merge, copy):
    original = [1.512, 1.2, 1.968, 0.651]
    assert merge(original, copy) == merge(copy, original) == (original, False)


@pytest.mark.parametrize(
    ("exceeding", "complying"),
    [
        ([1.23, 2.0, 0.71, 1.1], [1.23, 1.5, 0.71, 1.1]),
        ([1.2, 2.0, 0.7, 1.1], [1.234, 1.5, 0.712, 1.1]),
        ([2.0], [1.5]),
    ],
)
def test_a_value_that_only_happens_to_be_round_is_a_doubt(merge, exceeding, complying):
    assert merge(exceeding, complying) == (complying, True)
    assert merge(complying, exceeding) == (exceeding, True)


@settings(max_examples=200)
@given(st.lists(st.integers(0, 9_999), min_size=3, max_size=20), st.integers(0, 2), st.data())
def test_a_copy_is_never_further_off_than_its_last_decimal(thousandths, decimals, data):
    original = np.array([*thousandths, 1_111]) / 1000
    copy = original.round(decimals)
    assert is_rounded_copy(copy, original, QUANTITIES["thd"])
    at = data.draw(st.integers(0, len(thousandths) - 1))
    copy[at] = np.ceil(original[at] + 0.6 * 10.0**-decimals)
    assert not is_rounded_copy(copy, original, QUANTITIES["thd"])


def test_a_lone_round_voltage_may_be_the_one_that_is_too_low():
    round_value, exact = np.array([114.0]), np.array([114.4])
    assert not is_rounded_copy(round_value, exact, QUANTITIES["voltage"])
    assert is_rounded_copy(round_value, exact, QUANTITIES["current_harmonic"])


def test_each_file_has_its_own_rounding(tmp_path):
    original = [1.512, 1.234, 1.968, 0.651, 0.777, 1.049]
    files = {
        "a.csv": rows(np.round(original, 0))[:3],
        "b.csv": rows(np.round(original, 2))[3:],
        "c.csv": rows(original),
    }
    path = tmp_path / "all.zip"
    path.write_bytes(zipped({name: "\n".join([HEADER, *r, ""]) for name, r in files.items()}))
    recording = read(path)
    assert list(recording.measurements["value"]) == original
    assert not [note for note in recording.notes if "overrules" in note]
