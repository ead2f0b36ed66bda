"""Charts of what follows from the accounts: rates, life expectancy and projections."""

from typing import Any

import altair as alt

from popaccounts.assets.report import style
from popaccounts.assets.report.style import BOTH, OF_PERIOD, OF_SEX, persons, rows
from popaccounts.data_contracts.series import GROSS, NET_OF

_AGE = "Age at the start of the group (years)"
_RATE = alt.Tooltip("rate:Q", title="Per 1,000", format=",.2f")
_MIGRATION = [*GROSS, *NET_OF]


def _rates(events: list[str], *keys: str, sexes: str = OF_SEX) -> alt.Chart:
    return (
        rows(sexes, OF_PERIOD, f"indexof({events}, datum.event) >= 0")
        .transform_aggregate(events="sum(events)", exposure="sum(exposure)", groupby=["age", *keys])
        .transform_filter("datum.exposure > 0")
        .transform_calculate(rate="1000 * datum.events / datum.exposure")
        .mark_line(point={"size": 20})
        .encode(alt.X("age:Q", title=_AGE), tooltip=[*(f"{k}:N" for k in keys), "age:Q", _RATE])
    )


def mortality() -> Any:
    scale = alt.Scale(type="log")
    axis = alt.Axis(values=[10.0**n for n in range(-3, 5)], format=",~r")
    return (
        _rates(["deaths"], "sex")
        .transform_filter("datum.rate > 0")
        .encode(
            alt.Y(
                "rate:Q", title="Deaths per 1,000 person-years (log scale)", scale=scale, axis=axis
            ),
            style.by_sex(),
        )
    )


def fertility() -> Any:
    return (
        _rates(["births"], sexes="true")
        .transform_filter("datum.rate > 0")
        .encode(alt.Y("rate:Q", title="Births per 1,000 person-years"), color=alt.value(style.BLUE))
    )


def migration_rates() -> Any:
    legend = alt.Legend(labelExpr="replace(replace(datum.label, 'net_', 'net '), '_', '-')")
    return (
        _rates(_MIGRATION, "event")
        .transform_calculate(leaving="test(/^(out_|e)migration/, datum.event)")
        .encode(
            alt.Y("rate:Q", title="Per 1,000 person-years"),
            alt.Color("event:N", title=None, sort=_MIGRATION, legend=legend),
            # Departures are dashed: in the country as a whole they lie on top of the arrivals.
            strokeDash=alt.StrokeDash(
                "leaving:N", legend=None, scale=alt.Scale(domain=[False, True])
            ),
        )
    )


def life_expectancy() -> Any:
    base = rows(OF_SEX).encode(
        alt.X("year:O", title="Period starting", axis={"labelAngle": 0, "labelOverlap": True}),
        alt.XOffset("sex:N", scale=alt.Scale(padding=2)),
        style.by_sex(),
        tooltip=["year:O", "sex:N", "expectancy:Q", "lowest:Q", "highest:Q"],
    )
    y = alt.Y("expectancy:Q", title="Years", scale=alt.Scale(zero=False))
    spread = base.mark_rule().encode(alt.Y("lowest:Q", title="Years"), y2="highest:Q")
    return alt.layer(
        base.mark_circle(size=60, opacity=1).encode(y),
        spread,
    )


def projection() -> Any:
    return (
        rows(OF_SEX)
        .transform_aggregate(count="sum(count)", groupby=["scenario", "year"])
        .mark_line(point={"size": 15})
        .encode(
            style.years(),
            alt.Y("count:Q", title="Persons", scale=alt.Scale(zero=False)),
            alt.Color("scenario:N", title="Scenario", legend=alt.Legend(columns=4)),
            tooltip=["scenario:N", "year:O", persons("count")],
        )
    )


def forecast() -> Any:
    # Stocks of one sex have no rows for both.
    base = (
        rows()
        .transform_joinaggregate(sexes="distinct(sex)")
        .transform_filter(f"datum.sexes == 1 || datum.sex == (sex == '{BOTH}' ? 'all' : sex)")
        .encode(
            style.years(),
            alt.Color(
                "scenario:N", title="Scenario", legend=alt.Legend(columns=4, symbolOpacity=1)
            ),
        )
    )
    scale = alt.Scale(zero=False)
    bands = [
        base.mark_area(opacity=0.18).encode(
            alt.Y(f"lower_{level}:Q", title="Persons", scale=scale), y2=f"upper_{level}:Q"
        )
        for level in (95, 80)
    ]
    ends = {"lower_95": "2.5%", "lower_80": "10%", "upper_80": "90%", "upper_95": "97.5%"}
    tooltip = [persons("median", "Median"), *(persons(*end) for end in ends.items())]
    median = base.mark_line(point={"size": 15}).encode(
        alt.Y("median:Q", title="Persons"), tooltip=["scenario:N", "year:O", *tooltip]
    )
    return alt.layer(*bands, median)
