"""Planted causes, whose origin is known. All data are synthetic."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import planted
from planted import HIDDEN_LOCAL, LOCAL, UPSTREAM, Scene
from pqparsers.model.channels import TO_NEUTRAL, channel_of
from pqparsers.model.nominal import Nominal
from pqsurvey.analysis.diagnosis.own_load import load_evidence
from pqsurvey.analysis.diagnosis.time_series import time_series_of
from pqsurvey.analysis.site_series import SiteSeries
from pqsurvey.compliance.rules import Rules
from pqsurvey.compliance.screening.channel_series import Series, one_step
from pqsurvey.compliance.screening.loading import Channels
from pqsurvey.compliance.screening.site_week import SiteWeek
from pqsurvey.compliance.screening.states import Intervals
from pqsurvey.compliance.screening.timeline import Timeline
from pqsurvey.compliance.series.building import build_week
from pqsurvey.compliance.supply.limits import limits_at_site, without_limit
from pqsurvey.compliance.supply.supply import Supply
from pqsurvey.results.joined_weeks import join_weeks
from pqsurvey.standards.clauses import clause_of
from pqsurvey.standards.limit_files import load_standard
from surveys import healthy, make_survey


def is_put_down_to_own_load(frame, clause):
    return any(one.explains for one in evidence(frame, clause))


def evidence(frame, clause):
    time_s = frame.index.as_unit("s").asi8
    channels = {name: frame[name].to_numpy() for name in frame}
    series = SiteSeries(time_s, np.full(len(frame), 600), channels)
    week = unscreened_week(channels, time_s)
    limits = {one.clause.name: one for one in limits_at_site(week.rules.standard, week.supply)}
    wanted = [limits[clause], without_limit(clause_of("pst"))]
    assessed = join_weeks(one for one in build_week(week, wanted) if one.sources)
    trend = time_series_of(assessed, clause, "L1", series)
    assert trend.exceeds.any()
    return load_evidence(series, time_s, trend, "L1")


def unscreened_week(channels, time_s):
    """Every interval counts. Hundreds of scenes would take too long to pass through a store."""
    timeline = Timeline(int(time_s[0]), 600, len(time_s))
    steps_s, valid = one_step(600, timeline), np.zeros(timeline.n, np.int8)
    series = {channel_of(name): Series(values, steps_s) for name, values in channels.items()}
    intervals = Intervals(timeline, valid, valid, np.zeros(timeline.n), [])
    rules = Rules(load_standard("en50160-2022", Path()), "survey", 95, 50, "never")
    supply = Supply(Nominal(230, 400), "four-wire", TO_NEUTRAL, (), 400)
    stored = Channels(timeline, series)
    return SiteWeek("a", timeline.period, rules, supply, stored, {}, {}, (), intervals, intervals)


@pytest.mark.parametrize("cause", UPSTREAM)
def test_an_upstream_cause_is_never_local(cause):
    assert [seed for seed in range(40) if is_put_down_to_own_load(*cause(Scene(seed)))] == []


@pytest.mark.parametrize("cause", LOCAL)
def test_a_local_cause_is_found(cause):
    assert [seed for seed in range(40) if not is_put_down_to_own_load(*cause(Scene(seed)))] == []


@pytest.mark.parametrize("cause", HIDDEN_LOCAL)
def test_a_load_that_cannot_show_its_effect_is_not_cleared(cause):
    found = {seed: evidence(*cause(Scene(seed))) for seed in range(40)}
    assert [seed for seed in found if all(one.explains_little for one in found[seed])] == []


def month(number):
    """Sites of different months cannot be compared with each other."""
    return str(pd.Timestamp("2024-01-01") + pd.Timedelta(weeks=4 * number))


def without_currents(frame):
    return frame.drop(columns=frame.filter(like="current").columns)


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    frames = {}
    scenes = [Scene(seed, month(0)) for seed in range(3)]
    background = 2 + 5 * scenes[0].spells() + scenes[0].noise(0.3, 0.8)
    for number, scene in enumerate(scenes):
        frames[f"shared {number}"] = scene.frame(h5=background + 0.004 * scene.amps)
    frames["shared 2"] = without_currents(frames["shared 2"])
    for seed in range(2):
        frames[f"weak {seed}"] = planted.weak_line(Scene(seed, month(1)))[0]
        frames[f"blind {seed}"] = without_currents(planted.weak_line(Scene(seed, month(2)))[0])
    frames["low supply"] = planted.low_supply_in_the_evening(Scene(0, month(3)))[0]
    frames["alone"] = planted.harmonic_in_step_with_the_evening_peak(Scene(0, month(4)))[0]
    frames["roof"] = planted.own_solar_export(Scene(0, month(5)))[0]
    # One cloud shades every roof of the street, so each one's export follows the voltage.
    frames["street 0"] = planted.own_solar_export(Scene(1, month(6)))[0]
    frames["street 1"] = frames["street 0"].filter(like="voltage") + 0.1
    frames["source"] = planted.own_drive(Scene(0, month(7)))[0]
    frames["next to the source"] = Scene(1, month(7)).frame(
        h5=0.6 * frames["source"]["voltage_h5_l1_pct"].to_numpy()
    )
    frames |= {f"healthy {seed}": Scene(seed, month(0)).frame() for seed in range(3, 6)}
    frames["noise"] = healthy(month(1))
    return make_survey(tmp_path_factory.mktemp("town"), frames)


def test_the_origin_of_each_site(town):
    found = town.diagnose()
    failed = found.query("verdict == 'fail' and clause in ('voltage', 'h5')")
    origins = failed.groupby("site")["likely_origin"].agg(lambda rows: " ".join(rows.unique()))
    assert origins.to_dict() == {
        **dict.fromkeys(("shared 0", "shared 1", "shared 2", "low supply"), "upstream"),
        **dict.fromkeys(("weak 0", "weak 1", "roof", "source"), "local"),
        **dict.fromkeys(("blind 0", "blind 1", "alone", "street 0"), "unknown"),
        "street 1": "upstream",
    }
    assert set(failed.query("site == 'roof'")["with_load"]) == {"export"}
    assert not found["site"].str.match("healthy|noise").any()


def test_two_hours_in_step_prove_nothing(tmp_path):
    frame = healthy(n=12).assign(current_l1_a=np.nan)
    frame.loc[frame.index[3:6], ["voltage_l1_v", "current_l1_a"]] = 190, 5
    found = make_survey(tmp_path, {"a": frame, "b": frame.add(0.001)}).diagnose()
    assert list(found["likely_origin"]) == ["unknown", "unknown"]
    assert found["explanation"].str.contains("no record of current or power").all()


def test_a_chosen_site_is_still_compared_with_the_others(town):
    found = town.diagnose(sites=["shared 0"])
    assert set(found["site"]) == {"shared 0"}
    assert set(found["likely_origin"]) == {"upstream"}
    assert set(found.iloc[0]["with_sites"].split("; ")) == {"shared 1", "shared 2"}
