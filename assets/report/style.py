"""What the charts share: colours, type, and the filters for the reader's choice."""

from typing import Any

import altair as alt

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
BLUE, ORANGE, GREEN, RED, PINK, SKY, GREY = (
    "#0072b2",
    "#e69f00",
    "#009e73",
    "#d55e00",
    "#cc79a7",
    "#56b4e9",
    "#555555",
)
PALETTE = [BLUE, ORANGE, GREEN, RED, PINK, SKY, GREY]
BOTH = "both"

CONFIG: dict[str, Any] = {
    "font": "sans-serif",
    "range": {"category": PALETTE},
    "view": {"stroke": None},
    "axis": {
        "labelFontSize": 11,
        "titleFontSize": 12,
        "titleFontWeight": "normal",
        "gridColor": "#e8e8e8",
        "labelLimit": 300,
        "labelSeparation": 6,
        "labelFlush": False,
    },
    "axisQuantitative": {"tickCount": 6},
    "legend": {
        "orient": "bottom",
        "labelFontSize": 11,
        "titleFontWeight": "normal",
        "titleLimit": 400,
    },
    "title": {"anchor": "start", "fontSize": 14, "subtitleColor": GREY, "subtitlePadding": 4},
}

OF_SEX = f"sex == '{BOTH}' || datum.sex == sex"
OF_PERIOD = "datum.year == year"


def rows(*conditions: str) -> alt.Chart:
    """A chart of the chosen place's rows. Conditions use the parameters `sex`, `year` and `end`."""
    chart = alt.Chart()
    for condition in conditions:
        chart = chart.transform_filter(condition)
    return chart


def years(title: str = "Year") -> alt.X:
    axis = alt.Axis(
        format="d", labelExpr="datum.value % 1 ? '' : datum.value", tickMinStep=1, grid=False
    )
    return alt.X("year:Q", title=title, axis=axis, scale=alt.Scale(zero=False, nice=False))


def persons(field: str, title: str = "Persons") -> alt.Tooltip:
    return alt.Tooltip(f"{field}:Q", title=title, format=",.1~f")


def by_sex() -> alt.Color:
    """Males keep their colour when they are shown alone."""
    colours: list[Any] = [alt.ExprRef(f"sex == 'male' ? '{ORANGE}' : '{BLUE}'"), ORANGE]
    legend = alt.Legend(labelExpr="replace(datum.label, 'all', 'both sexes')", symbolOpacity=1)
    return alt.Color("sex:N", title=None, scale=alt.Scale(range=colours), legend=legend)
