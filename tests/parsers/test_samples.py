"""The samples, and one synthetic week through every profile."""

import numpy as np
import pandas as pd
import pytest

import pqparsers
import pqsurvey
from parsers.synthetic import SAMPLES, content, read
from pqparsers.model.channels import Channel
from pqsurvey.demo.samples import EVENTS, TIMEZONE, WEEK, recording, write_samples
from pqsurvey.demo.writers import METERS, write_export

SITE = {"timezone": TIMEZONE, "nominal_voltage": 230}
CLAUSES = {"voltage", "voltage_extreme", "flicker", "unbalance", "thd", "frequency"}
CLAUSES |= {"h3", "h5", "h7", "h9", "h11"}
NOT_RECORDED = {
    "accuenergy": {"flicker"},
    "fluke-energy-analyze": {"flicker", "h3", "h5", "h7", "h9", "h11"},
}


def test_the_samples_are_what_the_generator_writes(tmp_path):
    write_samples(tmp_path)
    assert sorted(p.name for p in tmp_path.iterdir()) == sorted(p.name for p in SAMPLES.iterdir())
    for path in tmp_path.iterdir():
        new, kept = path.read_bytes(), (SAMPLES / path.name).read_bytes()
        if path.suffix == ".xlsx":  # Its bytes depend on the version of zlib.
            new, kept = content(read(new)), content(read(kept))
        assert new == kept, path.name


def test_the_sample_week_fails_as_its_readme_says():
    rows = pqsurvey.check(SAMPLES / "week-synthetic.csv").query("verdict == 'fail'")
    count = (pd.read_csv(SAMPLES / "week-synthetic.csv")["voltage_h5_l2_pct"] > 6).sum()
    assert rows[["clause", "phase", "n_exceeding"]].to_numpy().tolist() == [["h5", "L2", count]]


@pytest.mark.parametrize("meter", ["memobox", "dranetz", "quality-guard", "plain"])
def test_the_event_lists_hold_the_same_events(meter):
    (path,) = SAMPLES.glob(f"{meter}-synthetic-events.*")
    kindless = [event._replace(kind=None) for event in EVENTS]
    assert list(read(path.read_bytes()).events) == (kindless if "guard" in meter else list(EVENTS))


@pytest.fixture(scope="module")
def week():
    """It has the autumn clock change in it."""
    return recording(WEEK, "2026-10-21T06:00Z")


def verdicts(meter, frame, folder, **site):
    paths = write_export(meter, frame, folder, "week", serial="S1", **SITE | site)
    assert {read(path.read_bytes()).meter for path in paths} == {meter}
    rows = pqsurvey.check(paths, **SITE | site).query(
        "verdict != 'not_measured' and clause != 'frequency_usual'"
    )
    return rows.fillna({"phase": ""}).set_index(["clause", "phase"]).sort_index()


@pytest.fixture(scope="module")
def plain(week, tmp_path_factory):
    rows = verdicts("plain", week, tmp_path_factory.mktemp("plain"))
    fifth = week[Channel("voltage_harmonic", "L2", 5)]
    assert rows.loc["h5", "L2"]["value"] == pytest.approx(np.sort(fifth)[957], abs=1e-4)
    assert rows.query("verdict == 'fail'").index.tolist() == [("h5", "L2")]
    return rows


@pytest.mark.parametrize("meter", sorted(set(METERS) - {"plain"}))
def test_one_week_gives_the_same_verdicts_through_every_profile(meter, week, plain, tmp_path):
    rows = verdicts(meter, week, tmp_path)
    expected = plain.loc[sorted(CLAUSES - NOT_RECORDED.get(meter, set()))]
    exact = ["week_start", "verdict", "n_expected", "n_valid", "n_exceeding"]
    pd.testing.assert_frame_equal(rows[exact], expected[exact])
    np.testing.assert_allclose(
        rows[["value", "maximum"]], expected[["value", "maximum"]], atol=3e-4
    )


@pytest.mark.parametrize("meter", ["memobox", "memobox-pql", "dranetz", "pq-box", "sonel"])
@pytest.mark.parametrize(
    ("phases", "nominal_v", "hertz"),
    [({"L1": "L1"}, 120, 60), ({"L1": "L12", "L2": "L23", "L3": "L31"}, 20_000, 50)],
)
def test_single_phase_at_60_hz_and_three_wires(meter, phases, nominal_v, hertz, tmp_path):
    series = {Channel("frequency"): recording()[Channel("frequency")] * hertz / 50}
    for label, values in recording().items():
        quantity, phase, order, statistic = (None if part != part else part for part in label)
        if phase in phases and quantity in ("voltage", "thd", "voltage_harmonic"):
            channel = Channel(quantity, phases[phase], order and int(order), statistic)
            series[channel] = values * (nominal_v / 230 if channel.stored_unit == "V" else 1)
    site = {"timezone": TIMEZONE, "nominal_voltage": nominal_v}
    paths = write_export(meter, pd.DataFrame(series), tmp_path, "site", serial="S1", **site)
    found = pd.concat([pqparsers.read(path, **site).measurements for path in paths])
    for channel, values in series.items():
        if channel.order != 1:
            stored = found[found["channel"] == channel.key].set_index("time")["value"]
            assert stored.index.tolist() == values.index.tolist()
            np.testing.assert_allclose(stored, values, atol=3e-4, err_msg=channel.key)
