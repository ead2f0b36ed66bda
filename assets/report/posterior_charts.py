"""Charts of the Bayesian account."""

from typing import Any

import altair as alt

from popaccounts.assets.report import style
from popaccounts.assets.report.style import BOTH, OF_SEX, persons, rows

_INTERVAL = [persons("mean", "Mean"), persons("lower", "2.5%"), persons("upper", "97.5%")]


def _band(base: alt.Chart, title: str, zero: bool) -> Any:
    scale = alt.Scale(zero=zero)
    band = base.mark_area(opacity=0.25).encode(
        alt.Y("lower:Q", title=title, scale=scale), y2="upper:Q"
    )
    mean = base.mark_line(point={"size": 15}).encode(
        alt.Y("mean:Q", title=title), tooltip=_INTERVAL
    )
    return alt.layer(band, mean)


def fan() -> Any:
    base = rows(f"datum.sex == (sex == '{BOTH}' ? 'all' : sex)")
    return _band(base.encode(style.years(), color=alt.value(style.BLUE)), "Persons", zero=False)


def stock() -> Any:
    age = alt.X("age:Q", title="Age at the start of the group (years)")
    base = rows(OF_SEX).encode(age, style.by_sex())
    return _band(base, "Persons", zero=True)


def coverage() -> Any:
    """Along the axis that a source's coverage varies on. A single level is one bar."""
    shares = [alt.Tooltip(f"{name}:Q", format=".3f") for name in ("mean", "lower", "upper")]
    base = rows(f"datum.sex == 'all' || {OF_SEX}").encode(
        alt.X("position:N", title=None, sort=alt.EncodingSortField("rank", op="min")),
        alt.XOffset("line:N"),
        alt.Color("line:N", title="Source"),
        tooltip=["line:N", "position:N", *shares],
    )
    scale = alt.Scale(zero=False)
    bars = base.mark_rule().encode(alt.Y("lower:Q", title="Coverage", scale=scale), y2="upper:Q")
    return alt.layer(bars, base.mark_point(filled=True).encode(alt.Y("mean:Q", title="Coverage")))


def rhat() -> Any:
    title = "R-hat: near 1 is good, and the last bar holds all above 1.1"
    return (
        rows()
        .transform_calculate(upper="datum.rhat + 0.002")
        .mark_rect(color=style.BLUE)
        .encode(
            alt.X("rhat:Q", title=title, scale=alt.Scale(domain=[0.99, 1.102], nice=False)),
            alt.Y("cells:Q", title="Cells"),
            x2="upper:Q",
            y2=alt.datum(0),
            tooltip=["rhat:Q", "cells:Q"],
        )
    )
