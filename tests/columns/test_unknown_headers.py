"""No header can hide a breach, and no harmless column can withhold a pass."""

import numpy as np
import pytest
from hypothesis import strategies as st

from columns.weeks import around, check, outcome, save, save_sheets, week, with_breach
from pqsurvey import Survey
from surveys import WEEK, healthy, row_of, write_register
from swapped_meters import N_EXAMPLES, draw_examples

# Each column's usual level, and a level beyond its limit in EN 50160.
BREACHES = {
    "voltage_l2_v": (230, 260),
    "voltage_l3_v": (230, 198),
    "thd_l1_pct": (2.5, 9),
    "voltage_h5_l2_pct": (2, 7),
    "voltage_h15_l3_pct": (0.2, 1.3),
    "unbalance_pct": (0.5, 2.6),
    "plt_l1": (0.4, 1.4),
    "pst_l3": (0.4, 1.6),
    "frequency_hz": (50, 52.6),
}
WORDS = st.one_of(
    st.text("bcdfghjklmnpqrstvwxzaeiou", min_size=4, max_size=9).map(lambda w: f"{w}qj"),
    st.text("абвгдежзклмнпрστυφχψω가나다라마바한글测量数据項目אבגד", min_size=2, max_size=6),
    st.sampled_from(
        [
            "value",
            "level",
            "index",
            "nominal",
            "data",
            "status",
            "quality",
            "time",
            "state",
            "total",
            "avg",
            "10m",
            "L1",
            "L2",
            "2",
            "ch7",
            "Wert",
            "Größe",
            "Kanal",
            "valeur",
            "mesure",
            "pomiar",
            "wskaźnik",
            "arvo",
            "suure",
            "величина",
            "IEC",
            "61000",
            "%Un",
            "reference",
            "demand",
            "import",
            "deviation",
            "mark",
            "valid",
            "limit",
            "Spannung",
            "voltage",
        ]
    ),
)
UNITS = st.sampled_from(["", " [%]", " (%)", " [V]", " [p.u.]", " [‰]", " [-]", " [% of nominal]"])
HARMLESS = {
    "Temperature [°C]": lambda rng: rng.uniform(2, 14, WEEK),
    "Außentemperatur": lambda rng: rng.uniform(-3, 12, WEEK),
    "Lämpötila": lambda rng: rng.uniform(8, 22, WEEK),
    "温度": lambda rng: rng.uniform(8, 22, WEEK),
    "Humidity (%)": lambda rng: rng.uniform(44, 58, WEEK),
    "Energy import [kWh]": lambda rng: rng.uniform(0, 3, WEEK),
    "Energía activa": lambda rng: rng.uniform(0, 3, WEEK).cumsum(),
    "Zählerstand": lambda rng: rng.uniform(0, 0.02, WEEK).cumsum(),
    "Power factor": lambda rng: rng.uniform(0.8, 1, WEEK),
    "PF ind. feeder": lambda rng: rng.uniform(0.8, 1, WEEK),
    "cos φ L1": lambda rng: rng.uniform(0.8, 1, WEEK),
    "Коэффициент мощности": lambda rng: rng.uniform(0.8, 1, WEEK),
    "Phase angle U1-I1 [°]": lambda rng: rng.uniform(3, 25, WEEK),
    "Crest factor U L1": lambda rng: rng.uniform(1.38, 1.45, WEEK),
    "Battery [V]": lambda rng: rng.uniform(11, 14, WEEK),
    "PV1 string voltage [V]": lambda rng: rng.uniform(180, 270, WEEK),
    "Neutral current [A]": lambda rng: rng.uniform(1, 9, WEEK),
    "Netzbezug [kW]": lambda rng: rng.uniform(1, 9, WEEK),
    "No.": lambda rng: np.arange(WEEK),
    "THD limit [%]": lambda rng: np.full(WEEK, 10),
    "Tariff": lambda rng: 1 + np.arange(WEEK) // 72 % 2,
    "Door open": lambda rng: rng.integers(0, 2, WEEK),
    "Operator": lambda rng: rng.choice(["crew A", "crew B", ""], WEEK),
}


def verdicts_of(folder, frames):
    Survey.init(folder)
    write_register(folder, {name: {"timezone": "UTC"} for name in frames})
    for name, frame in frames.items():
        save(frame.tz_localize(None), folder / "inbox" / name / f"{name}.csv", index_label="start")
    survey = Survey(folder)
    assert set(survey.ingest()["status"]) == {"ingested"}
    return survey.sql("FROM site_verdicts").set_index("site")["verdict"]


def test_a_breach_under_any_header_is_never_a_pass(tmp_path):
    headers = st.tuples(st.lists(WORDS, min_size=1, max_size=3).map(" ".join), UNITS).map("".join)
    examples = draw_examples(st.tuples(st.sampled_from(list(BREACHES)), headers, st.booleans()))
    frames = {}
    for number, (channel, header, is_alone) in enumerate(examples):
        frame = healthy(seed=number).drop(columns=channel, errors="ignore")
        if is_alone or channel.startswith("p"):
            frame = frame.filter(regex=r"^voltage_l\d_v")
        spread = {"v": 0.01, "z": 0.001}.get(channel[-1], 0.1)
        frames[f"s{number}"] = frame.assign(**{header: with_breach(*BREACHES[channel], spread)})
    verdicts = verdicts_of(tmp_path, frames)
    assert len(verdicts) >= N_EXAMPLES
    assert [examples[int(site[1:])] for site in verdicts.index[verdicts == "pass"]] == []


def test_harmless_columns_never_withhold_a_pass(tmp_path):
    added = st.lists(st.sampled_from(list(HARMLESS)), min_size=1, max_size=5, unique=True)
    examples = draw_examples(st.tuples(added, st.sampled_from(["voltage_l1_v", "voltage_l", "_"])))
    frames = {}
    for number, (headers, kept) in enumerate(examples):
        rng = np.random.default_rng(number)
        columns = {header: HARMLESS[header](rng) for header in headers}
        frames[f"s{number}"] = healthy(seed=number).filter(like=kept).assign(**columns).round(3)
    verdicts = verdicts_of(tmp_path, frames)
    assert len(verdicts) >= N_EXAMPLES
    assert [examples[int(site[1:])] for site in verdicts.index[verdicts != "pass"]] == []


@pytest.mark.parametrize(("n_high", "expected"), [(50, "not_measured"), (51, "insufficient")])
def test_it_is_a_doubt_only_if_it_would_break_the_clause(tmp_path, n_high, expected):
    values = around(0.5)
    values[:n_high] = 2.6
    row = row_of(check(save(week({"Unbalance qzx [%]": values}), tmp_path / "a.csv")), "unbalance")
    assert row.verdict == expected
    assert ("'Unbalance qzx [%]'" if n_high > 50 else "not found in the file") in row.note


@pytest.mark.parametrize(
    "values",
    [around(0.01).cumsum(), np.full(WEEK, 9.5), np.arange(WEEK) % 2, -around(9), around(400)],
    ids=["counter", "constant", "zeros and ones", "negative", "too large"],
)
def test_values_that_no_clause_could_have_raise_no_doubt(tmp_path, values):
    assert outcome(check(save(week({"Qzx": values}), tmp_path / "a.csv"))) == "pass"


def test_a_column_just_under_one_beside_the_powers_is_a_power_factor(tmp_path):
    factors = {"Qzx": around(0.92, 0.05)}
    assert outcome(check(save(week(factors), tmp_path / "a.csv"))) == "insufficient"
    assert outcome(check(save(week(factors | {"P [kW]": around(9)}), tmp_path / "a.csv"))) == "pass"


def test_a_short_excursion_of_an_unknown_frequency_is_not_averaged_away(tmp_path):
    frame = week({"Qzx": around(50, 0.001, n=5040)}, n=5040, step="2min")
    frame.iloc[900, -1] = 53
    assert row_of(check(save(frame, tmp_path / "a.csv")), "frequency").verdict == "insufficient"


def test_a_column_that_is_read_answers_its_clause_and_phase(tmp_path):
    columns = {"THD U L1 [%]": around(3), "THD U L1 qzx [%]": with_breach(3, 9)}
    assert outcome(check(save(week(columns), tmp_path / "a.csv"))) == "pass"
    columns["THD U L2 qzx [%]"] = with_breach(3, 9)
    verdicts = check(save(week(columns), tmp_path / "a.csv"))
    assert list(verdicts.query("clause == 'thd'")["verdict"]) == [
        "pass",
        "insufficient",
        "not_measured",
    ]


def test_a_sum_that_lacks_orders_does_not_answer_the_thd(tmp_path):
    orders = {f"U L1 H{order} [%]": around(1.5, seed=order) for order in (5, 7)}
    frame = week(orders | {"THD U L1 qzx [%]": with_breach(3, 9)})
    assert row_of(check(save(frame, tmp_path / "a.csv")), "thd", "L1").verdict == "insufficient"


def test_a_phase_under_an_unknown_header_is_not_lost_to_the_wiring(tmp_path):
    frame = week({"Qzx": with_breach(230, 260, 0.01)})[["U L1 [V]", "Qzx"]]
    assert outcome(check(save(frame, tmp_path / "a.csv"))) == "insufficient"
    assert outcome(check(tmp_path / "a.csv", wiring="single-phase")) == "pass"


def test_a_second_meter_s_unknown_header_fills_no_gap_in_favour_of_a_pass(tmp_path):
    thd = around(3)
    thd[:20], thd[-35:] = 9, 9
    frame = week({"THD U L1 [%]": thd})
    later = frame.iloc[-40:].rename(columns={"THD U L1 [%]": "THD U L1 qzx [%]"})
    first = save(frame.iloc[:-40], tmp_path / "a.csv")
    assert row_of(check(first), "thd", "L1").verdict == "pass"
    both = check(first, save(later, tmp_path / "b.csv"))
    assert (row_of(both, "thd", "L1").verdict, row_of(both, "thd", "L1").n_exceeding) == (
        "insufficient",
        20,
    )


def test_a_current_under_ieee_519(tmp_path):
    frame = week({"I L1 [A]": around(90), "TDD L1 [%]": with_breach(3, 25)})
    site = {"standard": "ieee519-2022", "demand_current_a": 100, "short_circuit_current_a": 3000}
    assert (
        row_of(check(save(frame, tmp_path / "a.csv"), **site), "tdd", "L1").verdict
        == "insufficient"
    )


def test_error_cells_under_a_limit_on_the_zero_sequence(tmp_path):
    limits = tmp_path / "own.toml"
    limits.write_text(
        'extends = "en50160-2022"\ntitle = "Own"\n'
        "[lv]\nzero_unbalance = { limit = 4, percentile = 95 }\n",
        encoding="utf-8",
    )
    frame = week({"Zero sequence voltage unbalance [%]": "#VALUE!"})
    verdicts = check(save(frame, tmp_path / "a.csv"), standard=str(limits))
    assert row_of(verdicts, "zero_unbalance").verdict == "insufficient"


def unknown_table():
    return week({"Qzx": with_breach(3, 9), "Wvy": around(0.1)})[["Qzx", "Wvy"]]


@pytest.mark.parametrize("form", ["sheet", "sheet without times", "below", "above", "file"])
def test_a_table_of_which_nothing_is_understood(tmp_path, form):
    known, unknown = week(), unknown_table()
    paths = [tmp_path / "a.csv"]
    if form == "file":
        paths = [save(known, paths[0]), save(unknown, tmp_path / "b.csv")]
    elif "sheet" in form:
        second = unknown.reset_index(drop=True) if "without" in form else unknown
        paths = [save_sheets({"Sheet1": known, "Sheet2": second}, tmp_path / "a.xlsx")]
    else:
        tables = [known, unknown] if form == "below" else [unknown.iloc[250:400], known]
        paths[0].write_text("\n".join(one.to_csv() for one in tables), encoding="utf-8")
    verdicts = check(*paths)
    assert row_of(verdicts, "voltage", "L1").verdict == "pass"
    assert outcome(verdicts) == "insufficient"
    assert "'Qzx'" in row_of(verdicts, "unbalance").note
