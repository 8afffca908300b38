"""How far the harmonic estimates are from the truth, on simulated surveys of the demo's network.

    python benchmarks/estimates.py --first-seed 6000

Each seed is simulated at every node, in memory. The estimates see only the demo's sites.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

import pqsurvey.demo
from pqparsers.model.channels import LINE_TO_LINE, TO_NEUTRAL, Channel
from pqsurvey.calibration.checks.harmonic_checks import check_harmonics
from pqsurvey.calibration.fitting.currents import add_site_facts
from pqsurvey.calibration.sites.placement import Placement
from pqsurvey.demo.loads import HARMONIC_ANGLES_DEG
from pqsurvey.demo.simulation import Simulation
from pqsurvey.inputs.register import read_register
from pqsurvey.inputs.settings import read_settings
from pqsurvey.planning.files.network_reader import read_network
from pqsurvey.planning.models.harmonics.summation import MAIN_ORDERS

FILES = Path(pqsurvey.demo.__file__).with_name("files")
NETWORK = read_network(FILES / "network.toml")
REGISTER = read_register(FILES, read_settings(FILES))
PLACEMENT = Placement(NETWORK, {name: NETWORK.index(site.node) for name, site in REGISTER.items()})
WEEK = 1008
METERS = {
    "all 13": list(PLACEMENT.nodes),
    "LV only": [site for site, node in PLACEMENT.nodes.items() if NETWORK.voltage_kv[node] < 1],
    "four": ["Zone substation", "Hill Street", "Office park", "Dairy"],
}


def simulate(seed, angles_deg, n_weeks=4):
    """Each node's true CP95 voltages, and the weekly currents of the sites."""
    times = pd.date_range("2025-11-03", periods=n_weeks * WEEK, freq="10min", tz="UTC")
    nodes = list(range(len(NETWORK)))
    supplied = np.ones((len(nodes), len(times)), dtype=bool)
    simulation = Simulation(
        NETWORK, nodes, times, supplied, seed, orders=MAIN_ORDERS, angles_deg=angles_deg
    )
    recordings = [simulation.recording(node) for node in nodes]
    truth_pct = {
        order: np.array([weekly_cp95(one, "voltage_harmonic", order).mean() for one in recordings])
        for order in MAIN_ORDERS
    }
    currents = pd.concat(
        pd.DataFrame(
            {
                "site": site,
                "week_start": times[::WEEK],
                "order": order,
                "i1_cp95": weekly_cp95(recordings[node], "current_harmonic", 1),
                "ih_cp95": weekly_cp95(recordings[node], "current_harmonic", order),
                "nominal_voltage": 1000 * NETWORK.voltage_kv[node],
                "is_short": False,
            }
        )
        for site, node in PLACEMENT.nodes.items()
        for order in MAIN_ORDERS
    )
    return truth_pct, currents


def weekly_cp95(recording, quantity, order):
    channels = {Channel(quantity, phase, order) for phase in TO_NEUTRAL + LINE_TO_LINE}
    values = recording.to_numpy()[:, [channel in channels for channel in recording.columns]]
    weeks = values.reshape(-1, WEEK, 3)
    return np.quantile(weeks, 0.95, axis=1, method="inverted_cdf").mean(axis=1)


def score(truth_pct, currents, sites):
    """A row for each order and each node at which none of `sites` stands."""
    placement = Placement(NETWORK, {site: PLACEMENT.nodes[site] for site in sites})
    voltages = pd.DataFrame(
        {"site": site, "order": order, "measured_pct": truth[node]}
        for site, node in placement.nodes.items()
        for order, truth in truth_pct.items()
    )
    described = add_site_facts(currents[currents["site"].isin(sites)], REGISTER, placement)
    estimates = check_harmonics(placement, described, voltages).estimates
    for order, truth in truth_pct.items():
        level, low, high = (estimates[f"h{order}_{part}_pct"] for part in ("cp95", "low", "high"))
        scores = {
            "order": order,
            "is_lv": NETWORK.voltage_kv < 1,
            "error_pct": 100 * (level / truth - 1).abs(),
            "covered_pct": 100.0 * ((low <= truth) & (truth <= high)),
            "reach_pct": 100 * (high / level - 1),
        }
        yield pd.DataFrame(scores).drop(index=list(placement.nodes.values()))


def sweep(seeds, n_weeks=4, meters=METERS):
    """Each seed with the demo's angles between the load types, and with any others."""
    tables = []
    for seed in seeds:
        drawn = np.random.default_rng([seed, 1]).uniform(0, 360, len(HARMONIC_ANGLES_DEG))
        angles = {
            "demo's": HARMONIC_ANGLES_DEG,
            "random": dict(zip(HARMONIC_ANGLES_DEG, drawn, strict=True)),
        }
        for name, angles_deg in angles.items():
            survey = simulate(seed, angles_deg, n_weeks)
            for label, sites in meters.items():
                tables += [one.assign(meters=label, angles=name) for one in score(*survey, sites)]
    return pd.concat(tables)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--first-seed", type=int, default=6000)
    parser.add_argument("--seeds", type=int, default=30)
    given = parser.parse_args()
    scores = sweep(range(given.first_seed, given.first_seed + given.seeds))
    keys = ["meters", "angles", "order"]
    every, low_voltage = (
        rows.drop(columns="is_lv").groupby(keys, sort=False).mean()
        for rows in (scores, scores[scores["is_lv"]])
    )
    print(every.join(low_voltage.add_prefix("lv_")).sort_index().round(1).to_string())


if __name__ == "__main__":
    main()
