"""Turns a harmonic prediction into tables, and logs its assumptions and risks."""

import logging

import numpy as np
import pandas as pd

from pqsurvey.common.arrays import Floats
from pqsurvey.planning.models.harmonics.flow import is_zero_sequence
from pqsurvey.planning.models.harmonics.frequency_scan import strongest_resonances
from pqsurvey.planning.models.harmonics.prediction import (
    Prediction,
    Study,
    follows_proportional_rule,
)
from pqsurvey.planning.models.harmonics.shunts import capacitor_reactance_pu, has_only_banks
from pqsurvey.planning.models.harmonics.summation import MAIN_ORDERS
from pqsurvey.planning.models.network.busbars import describe_busbars
from pqsurvey.planning.models.network.radial_network import HIGHEST_LV_KV, RadialNetwork

log = logging.getLogger(__name__)

_NEAR_RESONANCE = 0.1  # of the order
_HIGH_AMPLIFICATION = 2.0
_MOST_BANKS_WARNED = 10


def level_table(
    network: RadialNetwork, order: int, prediction: Prediction, level_pct: Floats
) -> pd.DataFrame:
    """Return each node's CP95 current in A, and its CP95 voltage and planning level in %.

    The margin is in percentage points. It is negative where the voltage exceeds the planning level.
    """
    voltage_pct, current_a = prediction.voltage_pct, prediction.current_a
    if is_zero_sequence(order):
        # What unbalance lets through to MV is not modelled, and a zero would read as a pass.
        low = network.voltage_kv <= HIGHEST_LV_KV
        voltage_pct, current_a = np.where(low, [voltage_pct, current_a], np.nan)
    return pd.DataFrame(
        {
            "node": network.nodes,
            "voltage_kv": network.voltage_kv,
            "order": order,
            "ih_cp95_a": current_a,
            "vh_cp95_pct": voltage_pct,
            "planning_level_pct": level_pct,
            "margin_pct": level_pct - voltage_pct,
        }
    )


def default_node(network: RadialNetwork, levels: pd.DataFrame) -> int:
    """Return the node to analyse if the user names none.

    That is the main busbar, as in Robinson et al. If the busbar has no voltage at this order, it is
    the node with the highest voltage.
    """
    voltage_pct = levels["vh_cp95_pct"].fillna(0).to_numpy()
    return network.busbar if voltage_pct[network.busbar] else int(voltage_pct.argmax())


def capacitor_table(network: RadialNetwork, order: int, prediction: Prediction) -> pd.DataFrame:
    """Return one row for each bank, with the order at which it resonates.

    The resonance is between the supply and all the banks at that node. If the network has line
    capacitance or load damping, it is the strongest resonance that a scan at that node finds.
    """
    banks = network.capacitors
    susceptance = 1 / capacitor_reactance_pu(network)
    at_node = network.sum_at_nodes(banks.node, susceptance)[banks.node]
    supply = network.sum_from_source(network.impedance_pu.imag)[banks.node]
    detuning = banks.detuning_pct / 100
    resonant = _order_of(supply * at_node + detuning)
    if banks.node.size and not has_only_banks(network):
        resonant = strongest_resonances(network, banks.node)
    amplification = prediction.amplification[banks.node]
    return pd.DataFrame(
        {
            "capacitor": banks.name,
            "node": network.nodes[banks.node],
            "rating_kvar": 1000 * banks.rating_mvar,
            "tuned_order": _order_of(detuning),
            "resonant_order": resonant,
            "amplification": amplification,
            "note": [
                _resonance_note(order, *bank) for bank in zip(resonant, amplification, strict=True)
            ],
        }
    )


def _order_of(inductive_over_capacitive: Floats) -> Floats:
    """Return the order at which the two reactances cancel, or NaN without an inductance."""
    return np.where(inductive_over_capacitive > 0, inductive_over_capacitive, np.nan) ** -0.5


def _resonance_note(order: int, resonant: float, amplification: float) -> str:
    studied = () if is_zero_sequence(order) else (order,)
    for near in (*studied, *MAIN_ORDERS):
        if abs(resonant - near) <= _NEAR_RESONANCE * near:
            return f"resonance at order {resonant:.2f}, near order {near}"
    if amplification >= _HIGH_AMPLIFICATION:
        return f"resonance raises order {order} by a factor of {amplification:.1f}"
    return ""


def log_assumptions(network: RadialNetwork, study: Study, prediction: Prediction) -> None:
    """Log the exponent, the busbars, the background and what the prediction leaves out."""
    log.info("Order %d is summed with the exponent %.4g.", study.order, study.exponent)
    log.info("Busbars: %s.", describe_busbars(network))
    scales = {name: study.scales_kva.get(name) for name in network.loads.types}
    if any(scales.values()):
        sizes = (f"{n} {kva:.4g} kVA" if kva else f"{n} by substation" for n, kva in scales.items())
        log.info("Each ratio is applied at its scale: %s.", ", ".join(sizes))
    log_shunts(network)
    if study.from_busbar and not has_only_banks(network):
        log.info("With capacitance or damping, impedances count from the source.")
    if network.generators.node.size:
        log.info("Generators neither emit nor damp harmonics here. Enter one that emits as a load.")
    if is_zero_sequence(study.order):
        log.warning("Order %d is zero sequence, so only LV nodes are predicted.", study.order)
    if study.background_pct is not None:
        return
    if follows_proportional_rule(network, study.order):
        log.info(
            "The background is %.3g %%, by the proportional rule. --background-pct sets it.",
            prediction.background_pct,
        )
        if _holds_only_lv(network):
            log.warning(
                "The network has no MV feeders, so it lacks the distortion that other substations "
                "cause, and the levels are too low. Give the MV level with --background-pct."
            )
    else:
        log.warning(
            "The proportional rule does not apply here, so the background is taken as zero and "
            "the levels are too low. Give a measured one with --background-pct."
        )


def log_shunts(network: RadialNetwork) -> None:
    """Log how much line capacitance and load damping the model holds."""
    is_mv_cable = (network.branches.kind == "cable") & (network.voltage_kv > HIGHEST_LV_KV)
    if not has_only_banks(network):
        log.info(
            "The lines hold %.3g µF a phase, and %g %% of the load damps (load_damping_pct).",
            network.charging_uf.sum(),
            100 * network.load_damping,
        )
    if network.branches.length_km[is_mv_cable].any() and not network.charging_uf.any():
        log.info("The cables' capacitance is left out. Set c_nf_per_km to find its resonance.")


def log_amplification(network: RadialNetwork, order: int, prediction: Prediction) -> None:
    """Warn if line capacitance is modelled and a voltage is amplified twofold or more.

    Cables can resonate without any bank, and `log_risks` warns only of banks.
    """
    worst = int(prediction.amplification.argmax())
    if network.charging_uf.any() and prediction.amplification[worst] >= _HIGH_AMPLIFICATION:
        log.warning(
            "A resonance raises order %d at '%s' by a factor of %.1f. See --show resonances.",
            order,
            network.nodes[worst],
            prediction.amplification[worst],
        )


def _holds_only_lv(network: RadialNetwork) -> bool:
    above_lv = network.voltage_kv > HIGHEST_LV_KV
    return not (network.branches.length_km[above_lv].any() or above_lv[network.loads.node].any())


def log_risks(levels: pd.DataFrame, capacitors: pd.DataFrame) -> None:
    """Warn of banks near a resonance, and of nodes above their planning level."""
    resonant = capacitors[capacitors["note"] != ""]
    for bank in resonant.head(_MOST_BANKS_WARNED).itertuples():
        log.warning("Capacitor '%s': %s. Detune or resize it.", bank.capacitor, bank.note)
    if len(resonant) > _MOST_BANKS_WARNED:
        log.warning("%d banks are near resonance. --show capacitors lists them.", len(resonant))
    if not (above := levels[levels["margin_pct"] < 0]).empty:
        worst = above.iloc[int(above["margin_pct"].argmin())]
        log.warning(
            "%d of %d nodes exceed their planning level. '%s' has %.3g %% against %.3g %%.",
            len(above),
            len(levels),
            *worst[["node", "vh_cp95_pct", "planning_level_pct"]],
        )
