"""The report's charts as Altair objects."""

import altair as alt

from popaccounts.assets.edition.edition import Edition
from popaccounts.assets.report.charts import CHARTS, Choice, with_data
from popaccounts.assets.report.datasets import NEEDS
from popaccounts.assets.report.record import release_before, released_tables
from popaccounts.data_contracts.errors import InputError, did_you_mean
from popaccounts.pipelines.export.filters import match


def chart_of(
    edition: Edition, name: str, region: str | None, year: int | None, sex: str | None
) -> alt.TopLevelMixin:
    if name not in CHARTS:
        remedy = f"{did_you_mean(name, CHARTS)}The charts are {', '.join(CHARTS)}."
        raise InputError(f'there is no chart "{name}"', remedy)
    regions = edition.axes.regions
    frame = edition.manifest["frame"]
    years = range(frame["first_year"], frame["last_year"], frame["step"]) or [frame["first_year"]]
    start = int(
        match(str(year or years[-1]), list(map(str, years)), "period starting", "the study")
    )
    if region is not None:
        region = match(region, regions, "region", "the study")
    if sex is not None:
        sex = match(sex, edition.axes.sexes, "sex", "the study")
    needs = NEEDS[CHARTS[name].dataset]
    tables = {table: edition.file(table) for table in needs if not table.startswith("released_")}
    if len(tables) < len(needs):
        release = release_before(edition.out)  # kept, as its files may be temporary
        tables |= released_tables(edition.manifest, release)
    choice = Choice(start, min(start + frame["step"], frame["last_year"]), region, sex)
    spec = with_data(name, choice, tables, edition.axes)
    rows = spec.pop("data")  # kept out of validation, which would visit every cell
    kind = alt.LayerChart if "layer" in spec else alt.Chart
    chart = kind.from_dict(spec | {"data": {"values": []}}, validate=False)
    chart.data = rows
    return chart
