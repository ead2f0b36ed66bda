"""Charts of the accounts: stocks, components, residuals and flows."""

import json
from typing import Any

import altair as alt

from popaccounts.assets.report import style
from popaccounts.assets.report.style import OF_PERIOD, OF_SEX, persons, rows

_COMPONENTS = {
    "Births": "datum.births",
    "Deaths": "-datum.deaths",
    "Net internal migration": "datum.net_migration",
    "Net immigration": "datum.net_immigration",
    "Unattributed": "datum.unattributed",
    "Other changes": "datum.other",
}
_REVISED = {
    "population": "Population",
    "births": "Births",
    "deaths": "Deaths",
    "net_migration": "Net internal migration",
    "net_immigration": "Net immigration",
}
_FLOWS = ["In-migration", "Out-migration", "Immigration", "Emigration"]
_AGE_AT_START = "Age at the period's start (years)"
_AGE_LABEL = "datum.value < 0 ? 'born' : datum.value"


def pyramid() -> Any:
    """A wide open group would flatten the rest, so its bar is cut short and given its count."""
    base = (
        rows(OF_SEX, "datum.year == year || datum.year == end")
        .transform_joinaggregate(top="max(age)")
        .transform_calculate(closed="datum.age < datum.top ? datum.count : 0")
        .transform_joinaggregate(widest="max(closed)")
        .transform_calculate(
            shown="datum.widest ? min(datum.count, 1.25 * datum.widest) : datum.count"
        )
        .transform_calculate(
            side="datum.sex == 'male' ? -datum.shown : datum.shown",
            upper="datum.age + datum.width",
        )
    )
    axis = alt.Axis(labelExpr="format(abs(datum.value), ',')")
    x = alt.X("side:Q", title="Persons in the age group", axis=axis)
    y = alt.Y("age:Q", title="Age (years); the top group is open", scale=alt.Scale(nice=False))
    closing = (
        base.transform_filter("datum.year == end")
        .mark_rect(opacity=0.85)
        .encode(
            x, y, style.by_sex(), x2=alt.datum(0), y2="upper:Q",
            tooltip=["sex:N", alt.Tooltip("age:Q", title="From age"), persons("count")],
        )
    )  # fmt: skip
    opening = (
        base.transform_filter(OF_PERIOD)
        .transform_fold(["age", "upper"], as_=["edge", "age"])
        .transform_calculate(order="datum.age - (datum.edge == 'upper' ? 0.5 : 0)")
        .mark_line(color="black", strokeWidth=1)
        .encode(x, y, detail="sex:N", order="order:Q")
    )
    cut = (
        base.transform_filter("datum.year == end && datum.shown < datum.count")
        .transform_calculate(
            side="datum.side / 2",
            age="datum.upper",
            label="format(datum.count, ',') + ', cut short'",
        )
        .mark_text(baseline="bottom", dy=-3, fontSize=11)
        .encode(x, y, text="label:N")
    )
    return alt.layer(closing, opening, cut)


def population() -> Any:
    return (
        rows(OF_SEX)
        .transform_aggregate(count="sum(count)", groupby=["year"])
        .mark_line(point={"color": style.BLUE}, color=style.BLUE)
        .encode(
            style.years(),
            alt.Y("count:Q", title="Persons", scale=alt.Scale(zero=False)),
            tooltip=["year:O", persons("count")],
        )
    )


def _components(*conditions: str) -> alt.Chart:
    return (
        rows(OF_SEX, *conditions)
        .transform_calculate(**_COMPONENTS)
        .transform_fold(list(_COMPONENTS), as_=["component", "change"])
        .transform_aggregate(change="sum(change)", groupby=["year", "component"])
        .encode(tooltip=["year:O", "component:N", persons("change")])
    )


def _by_component(**options: Any) -> alt.Color:
    colours = [*style.PALETTE[:3], style.PINK, style.GREY, style.SKY]
    scale = alt.Scale(domain=list(_COMPONENTS), range=colours)
    return alt.Color("component:N", title=None, scale=scale, **options)


def components() -> Any:
    return (
        _components(OF_PERIOD)
        .mark_bar()
        .encode(
            alt.X("change:Q", title="Persons gained or lost"),
            alt.Y("component:N", title=None, sort=list(_COMPONENTS)),
            _by_component(legend=None),
        )
    )


def components_over_time() -> Any:
    return (
        _components()
        .mark_bar()
        .encode(
            alt.X("year:O", title="Period starting", axis={"labelAngle": 0, "labelOverlap": True}),
            alt.Y("change:Q", title="Persons gained or lost"),
            _by_component(legend=alt.Legend(columns=3)),
        )
    )


def revisions() -> Any:
    names = list(_REVISED.values())
    colours = alt.Scale(domain=names, range=[style.GREY, *style.PALETTE[:3], style.PINK])
    return (
        rows(OF_SEX)
        .transform_calculate(series=f"{json.dumps(_REVISED)}[datum.series]")
        .transform_aggregate(change="sum(change)", groupby=["year", "series"])
        .mark_bar()
        .encode(
            alt.X(
                "year:O",
                title="Date of the stock, or start of the period",
                axis={"labelAngle": 0, "labelOverlap": True},
            ),
            alt.XOffset("series:N", sort=names),
            alt.Y("change:Q", title="Persons more than were released"),
            alt.Color("series:N", title=None, scale=colours),
            tooltip=["year:O", "series:N", persons("change")],
        )
    )


def _residuals(chart: alt.Chart, *keys: str) -> alt.Chart:
    # Roots spread the many small residuals over the colours, which a few large ones would take.
    scale = alt.Scale(scheme="blueorange", domainMid=0, type="sqrt", interpolate="rgb")
    legend = alt.Legend(gradientLength=300, tickCount=5, format=",~r")
    return (
        chart.transform_aggregate(residual="sum(residual)", groupby=[*keys, "age", "width"])
        .transform_calculate(upper="datum.age + datum.width")
        .transform_calculate(from_age="datum.age < 0 ? 'born' : datum.age")
        .transform_joinaggregate(lowest="min(residual)", highest="max(residual)")
        .transform_calculate(reach="max(1, -datum.lowest, datum.highest)")
        .mark_rect()
        .encode(
            alt.Color("residual:Q", title="Residual (persons)", scale=scale, legend=legend),
            tooltip=[
                *(f"{key}:N" for key in keys),
                alt.Tooltip("from_age:N", title="From age"),
                persons("residual", "Residual"),
            ],
        )
    )


def _with_even_colours(cells: alt.Chart) -> Any:
    """Unseen points at plus and minus the largest residual give both signs the same scale."""
    ends = (
        alt.Chart(transform=cells.transform)
        .transform_aggregate(reach="max(reach)")
        .transform_calculate(residual="[-datum.reach, datum.reach]")
        .transform_flatten(["residual"])
        .mark_rect(opacity=0, aria=False, width=0, height=0)
        .encode(color="residual:Q")
    )
    return alt.layer(ends, cells)  # underneath, or they would take the pointer


def residuals() -> Any:
    axis = alt.Axis(labelExpr=_AGE_LABEL, grid=False)
    cells = _residuals(rows(OF_SEX), "year").encode(
        alt.X("year:O", title="Period starting", axis={"labelAngle": 0, "labelOverlap": True}),
        alt.Y("age:Q", title=_AGE_AT_START, axis=axis, scale=alt.Scale(nice=False)),
        y2="upper:Q",
    )
    return _with_even_colours(cells)


def residuals_by_region() -> Any:
    axis = alt.Axis(labelExpr=_AGE_LABEL, grid=False)
    cells = _residuals(rows(OF_SEX, OF_PERIOD), "region").encode(
        alt.X("age:Q", title=_AGE_AT_START, axis=axis, scale=alt.Scale(nice=False)),
        alt.Y("region:N", title=None, axis=alt.Axis(labelLimit=150)),
        x2="upper:Q",
    )
    return _with_even_colours(cells)


def balancing() -> Any:
    return (
        rows(OF_SEX, OF_PERIOD)
        .transform_calculate(change="datum.balanced - datum.estimate")
        .transform_aggregate(change="sum(change)", groupby=["flow"])
        .mark_bar(color=style.BLUE)
        .encode(
            alt.X("change:Q", title="Balanced less estimated (persons)"),
            alt.Y("flow:N", title=None, sort=_FLOWS),
            tooltip=["flow:N", persons("change")],
        )
    )


def flows() -> Any:
    colour = alt.Scale(
        domain=["All", "Arrivals", "Departures"], range=[style.GREEN, *style.PALETTE]
    )
    return (
        rows(OF_SEX, OF_PERIOD)
        .transform_calculate(flow="datum.origin + ' → ' + datum.destination")
        .transform_aggregate(count="sum(count)", groupby=["flow", "direction"])
        .mark_bar()
        .encode(
            alt.X("count:Q", title="Migrants or moves in the period"),
            alt.Y("flow:N", title=None, sort="-x", axis=alt.Axis(labelLimit=380)),
            alt.Color("direction:N", scale=colour, legend=None),
            tooltip=["flow:N", persons("count", "Count")],
        )
    )
