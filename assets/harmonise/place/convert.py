"""Migration brought to what the kind of account counts: moves, or migrants over a whole period."""

import numpy as np
import pandas as pd

from popaccounts.assets.harmonise.place.cohort_totals import cohort_totals, net_gains
from popaccounts.assets.harmonise.place.reference import Reference
from popaccounts.assets.harmonise.rows import Rows, stacked
from popaccounts.data_contracts.series import MOVES, NET_OF
from popaccounts.engine.accounts import conversion
from popaccounts.engine.arrays import Floats, ratio
from popaccounts.engine.flows import Flows

_COHORT = ["period", "sex", "age"]
_FLOW = ["source", "years", "origin", "destination"]
_GROSS = f"is_move(series) AND series NOT IN {tuple(NET_OF)}"


def convert(rows: Rows, reference: Reference) -> None:
    """Before and after, ages are at the period's start. Only counts change."""
    spans = _spans(rows)
    transition = rows.study.kind == "transition"
    spans = spans[spans["span"] != (1.0 if transition else 0.0)]
    if spans.empty:
        return
    rows.db.register("spans", spans)
    query = f"SELECT {', '.join(_COHORT + _FLOW)}, span, total(count) AS count FROM placed"
    flows = rows.db.frame(
        f"{query} JOIN spans USING (source, years) WHERE {_GROSS} GROUP BY ALL ORDER BY ALL"
    )
    deaths = cohort_totals(rows, rows.table.is_of("deaths"))
    net = net_gains(rows)
    shares = []
    for (period, sex, age), pairs in flows.groupby(_COHORT):
        start = reference.cohorts(period, sex)
        if rows.frame.open_age == 0 and not transition:
            start[:, 1] += start[:, 0] / 2
        died = deaths[period, sex, :, age + 1]
        people = np.maximum(start[:, age + 1] + (net[period, sex, :, age + 1] - died) / 2, 1.0)
        share = _factors(pairs, people, died, transition)
        shares.append({key: pairs[key].to_numpy() for key in _COHORT + _FLOW} | {"share": share})
    into = "surviving migrants over the period" if transition else "moves"
    rows.scale(stacked(shares), "conversion", f"converted to {into} (Markov assumption)", _GROSS)


def _spans(rows: Rows) -> pd.DataFrame:
    """By source and interval, the periods between the addresses compared; 0 for moves."""
    spans = []
    moves = {(kind.source, kind.years) for kind in rows.table.kinds() if kind.series in MOVES}
    for number, years in sorted(moves):
        source = rows.sources[number]
        span = years / rows.frame.step
        if source.conversion_ratio is not None:
            # The rows already stand for every interval of the period.
            share = {
                "source": [number],
                "years": [years],
                "share": [source.conversion_ratio * span],
            }
            rows.scale(pd.DataFrame(share), "conversion", "converted by its conversion_ratio")
            span = 1.0
        spans.append((number, years, span * (source.counts == "migrants")))
    return pd.DataFrame(spans, columns=["source", "years", "span"])


def _factors(pairs: pd.DataFrame, people: Floats, deaths: Floats, transition: bool) -> Floats:
    counted = Flows(len(people), *(pairs[c].to_numpy() for c in ("origin", "destination", "count")))
    span = pairs["span"].to_numpy()
    moves = counted.with_count(
        counted.count / conversion.surviving_share(counted, people, deaths, span)
    )
    if span.any():
        moves = moves.with_count(conversion.to_moves(moves, people, span))
    result = moves.count
    if transition:
        result = conversion.to_transitions(moves, people)
        result = result * conversion.surviving_share(moves, people, deaths)
    return ratio(result, counted.count)
