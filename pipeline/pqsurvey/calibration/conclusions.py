"""Puts the tables of a validation into sentences, for both the screen and the report."""

from collections.abc import Iterator, Mapping

import pandas as pd

from pqparsers.common.phrases import count_of, first_few
from pqsurvey.calibration.checks.harmonic_checks import BASES, has_typed_loads
from pqsurvey.calibration.checks.vdf_checks import LEAST_SITES
from pqsurvey.calibration.sites.measures import MEASURES
from pqsurvey.calibration.sites.placement import Placement
from pqsurvey.standards.wording import amount, clause_name

VDF, HARMONICS, ESTIMATES, RESERVES, INDEX = (
    "VDF against measurements",
    "Harmonic levels: mean error at sites left out of the fit",
    "Estimates",
    "Reserves",
    "Unified index",
)

Tables = Mapping[str, pd.DataFrame]

_FEW_SITES = 3
_NO_NETWORK = "Not validated: survey.toml names no network."
_RANKING = {
    "agrees": "agrees",
    "no agreement": "no agreement shown",
    "reversed": "ranks the sites in reverse",
}


def draw_conclusions(tables: Tables, placement: Placement | None) -> pd.DataFrame:
    """Return a table with one `conclusion` in each row, and the `topic` that it belongs to."""
    topics = {
        VDF: _describe_vdf(tables) if placement else [_NO_NETWORK],
        HARMONICS: _describe_harmonics(tables, placement) if placement else [_NO_NETWORK],
        ESTIMATES: _describe_estimates(tables) if placement else [],
        RESERVES: _describe_reserves(tables["reserves"]) if placement else [],
        INDEX: _describe_index(tables),
    }
    rows = [(topic, s[0].upper() + s[1:]) for topic, sentences in topics.items() for s in sentences]
    return pd.DataFrame(rows, columns=["topic", "conclusion"])


def _describe_vdf(tables: Tables) -> Iterator[str]:
    sites = tables["vdf-sites"]
    if sites.empty:
        yield "Not validated: no site has a node in the register."
        return
    for row in tables["vdf"].to_dict("records"):
        title, n_sites = MEASURES[row["measure"]].title, row["n_sites"]
        if n_sites < LEAST_SITES:
            yield f"{title}: too few sites to tell ({n_sites} comparable, {LEAST_SITES} needed)."
        elif pd.isna(row["rho"]):
            yield f"{title}: no agreement shown, as the {n_sites} sites do not differ."
        else:
            chance = "p < 0.001" if row["p_value"] < 0.001 else f"p = {row['p_value']:.2g}"
            figures = f"rho {row['rho']:.2f}, {chance}, {n_sites} sites"
            out_of_rank = sites["site"][(sites["measure"] == row["measure"]) & sites["out_of_rank"]]
            others = f" Out of rank: {first_few(out_of_rank)}." if len(out_of_rank) else ""
            yield f"{title}: {_RANKING[row['conclusion']]} ({figures}).{others}"


def _describe_harmonics(tables: Tables, placement: Placement) -> Iterator[str]:
    errors = tables["harmonics"]
    if not has_typed_loads(placement.network):
        yield "Not validated: it needs the network's loads, each with a load_type or load_mix."
    elif errors.empty:
        yield (
            "Not validated: it needs a placed site with a covered week of harmonic voltages, "
            "and a ratio for each load type from other sites."
        )
    for order in errors["order"].unique():
        rows = errors[errors["order"] == order].to_dict("records")
        n_sites = rows[0]["n_sites"]
        parts = ", ".join(f"{r['mean_error_pct']:.0f} % ({BASES[r['basis']]})" for r in rows)
        caution = " That is too few sites to judge by." if n_sites < _FEW_SITES else ""
        name = clause_name(f"h{order}").split()[0]
        yield f"{name}, {count_of(n_sites, 'site')}: {parts}.{caution}"
    if len(banded := errors.dropna(subset="n_in_band")):
        n_held, n_tried = banded[["n_in_band", "n_sites"]].sum()
        yield f"The 95 % bands held {n_held:,} of those {count_of(n_tried, 'measurement')}."


def _describe_estimates(tables: Tables) -> Iterator[str]:
    fits, estimates = tables["vdf"], tables["estimates"]
    useful = [
        f"{MEASURES[row['measure']].title} "
        + amount(float(f"{row['left_out_error']:.2g}"), MEASURES[row["measure"]].unit)
        for row in fits[fits["gives_estimates"]].to_dict("records")
    ]
    if useful:
        yield f"The VDF gives estimates. Their mean error at a site left out: {', '.join(useful)}."
    else:
        yield "None from the VDF, which has not been shown to predict any level here."
    unmonitored = estimates[~estimates["metered"]]
    if orders := tables["harmonic-inputs"]["order"].tolist():
        margins = unmonitored.set_index("node")[[f"h{order}_margin_pct" for order in orders]]
        above = margins.min(axis=1).sort_values(kind="stable").loc[lambda least: least < 0].index
        names = f": {first_few(above)}" if len(above) else ""
        tops, levels = (
            unmonitored[[f"h{order}_{part}_pct" for order in orders]].to_numpy()
            for part in ("high", "cp95")
        )
        n_near = (tops - levels > margins.to_numpy()).any(axis=1).sum() - len(above)
        near = f" The bands of {n_near:,} others reach one." if n_near else ""
        yield (
            f"Estimated above a harmonic planning level: {len(above):,} of "
            f"{count_of(len(unmonitored), 'unmonitored node')}{names}.{near}"
        )
    for note in dict.fromkeys(filter(None, tables["harmonic-inputs"]["note"])):
        yield f"Take care with the harmonic estimates: {note}."


def _describe_reserves(nodes: pd.DataFrame) -> Iterator[str]:
    worst_first = nodes.sort_values("upqi", kind="stable")
    names = worst_first["site"].fillna(worst_first["node"])
    beyond, sensitive = (names[worst_first[one] != ""] for one in ("exceeded", "sensitive_to"))
    where = f": {first_few(beyond)}" if len(beyond) else ""
    n_near = ((nodes["exceeded"] == "") & (nodes["may_exceed"] != "")).sum()
    near = f" The bands of {n_near:,} others reach one." if n_near else ""
    n_unknown = ((nodes["exceeded"] == "") & ~nodes["complete"]).sum()
    unknown = f" Not known: {n_unknown:,}." if n_unknown else ""
    total = count_of(len(nodes), "node")
    yield f"Beyond a threshold: {len(beyond):,} of {total}{where}.{near}{unknown}"
    if len(sensitive):
        at_risk = first_few(names[worst_first["at_risk"]]) or "none"
        yield f"Sensitive: {first_few(sensitive)}. Also beyond a threshold: {at_risk}."
    else:
        yield "No node is sensitive: none has a threshold below the planning level."


def _describe_index(tables: Tables) -> Iterator[str]:
    verdicts, masking = tables["index-verdicts"], tables["index-masking"]
    methods, stability = tables["index-methods"], tables["index-stability"]
    if not methods["n_sites"].any():
        yield "Not validated: no site has a covered week of THD, unbalance and flicker."
        return
    n_agreeing = verdicts["n_weeks"][verdicts["agrees"]].sum()
    weeks = count_of(verdicts["n_weeks"].sum(), "week")
    yield f"It agrees with the verdict in {n_agreeing:,} of {weeks}."
    for row in verdicts[~verdicts["agrees"] & (verdicts["n_weeks"] > 0)].to_dict("records"):
        clauses = f" ({row['clauses']})" if row["clauses"] else ""
        yield f"{count_of(row['n_weeks'], 'week')} {row['outcome']}{clauses}."
    where = first_few(f"{row.site} ({row.phenomenon})" for row in masking.itertuples())
    yield f"Its averaging hides a worse phenomenon at {where or 'no site'}."
    if methods["rho"].isna().all():
        yield "Too few sites, or sites too alike, to compare rankings."
        return
    if n_moved := methods["n_sites_moved"].max():
        rho = methods["rho"].min()
        yield f"The three methods rank up to {n_moved:,} sites differently (least rho {rho:.2f})."
    else:
        yield "The three methods rank the sites alike."
    if held := [
        f"{row.rho_median:.2f} across {row.varied}"
        for row in stability.itertuples()
        if row.n_trials
    ]:
        yield f"The ranking's median rho is {', '.join(held)}."
