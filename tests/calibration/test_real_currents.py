import json

import numpy as np
import pandas as pd
import pytest


def test_accuenergy_currents_give_a_ratio_and_no_interval(cli, exports, tmp_path):
    """The three phases of one charging site are three lines, but still one site and one week."""
    columns = ["Time", "I1", "I2", "I3", *(f"{q}_I{p}" for q in ("THD", "Har5") for p in "abc")]
    days = sorted((exports / "accuenergy").glob("day*.csv.gz"))[:7]
    week = pd.concat(pd.read_csv(day, usecols=columns) for day in days)
    lines, ratios = ["site,load_type,week,order,i1_cp95,ih_cp95"], []
    for number, phase in enumerate("abc", start=1):
        i1 = week[f"I{number}"] / np.hypot(1, week[f"THD_I{phase}"] / 100)
        currents = [i1, i1 * week[f"Har5_I{phase}"] / 100]
        i1_cp95, i5_cp95 = np.nanquantile(currents, 0.95, axis=1, method="inverted_cdf")
        lines.append(f"depot,charging,1,5,{i1_cp95},{i5_cp95}")
        ratios.append(i5_cp95 / i1_cp95)
    table = tmp_path / "currents.csv"
    table.write_text("\n".join(lines), encoding="utf-8")
    (row,) = json.loads(cli("calibrate", "--table", table, "--format", "json").stdout)
    assert row["ratio"] == pytest.approx(np.mean(ratios))
    assert (row["n_sites"], row["n_weeks"], row["ratio_low"]) == (1, 1, None)
