"""The report of a run: one HTML file that holds its data, its charts and their scripts."""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from popaccounts.assets.report.charts import CHARTS, specification
from popaccounts.assets.report.datasets import NEEDS, Datasets, over_ages
from popaccounts.assets.report.packing import pack
from popaccounts.assets.report.pages import records, write_page
from popaccounts.assets.report.record import file_versions, release_before, released_tables
from popaccounts.assets.report.scripts import chart_scripts
from popaccounts.data_contracts.axes.axes import Axes
from popaccounts.data_contracts.suites.findings import Finding

_BY_AGE = {"pyramid", "residuals", "mortality", "fertility", "migration_rates", "posterior_stock"}
_FINDINGS = {
    "residual_size": "components",
    "worst_regions": "components",
    "worst_cohorts": "components",
    "convergence": "posterior",
    "worst_parameters": "posterior_parameters",
}


def write_report(
    description: Mapping[str, Any],
    tables: Mapping[str, Path],
    target: Path,
    out: Path | None = None,
) -> None:
    """`description` is the run's manifest. A section whose table is absent is left out.

    `out` is the output folder, which has the releases.
    """
    release = release_before(out)
    tables = {**tables, **released_tables(description, release)}
    axes = Axes.of_manifest(description)
    regions = axes.regions
    frame = description["frame"]
    with Datasets(tables, axes) as data, ThreadPoolExecutor(1) as thread:
        if data.has("account"):
            data.pairs = thread.submit(over_ages, tables["accounts"], axes).result
        # Those that need the pairs come last, so that the pass over them is made meanwhile.
        wanted = [name for name in NEEDS if data.has(name)]
        answers = {n: data.query(n) for n in sorted(wanted, key=lambda n: "accounts" in NEEDS[n])}
        found = {name: answers[name] for name in wanted}
        findings = {
            name: records(data.query(name)) if table in data.tables else []
            for name, table in _FINDINGS.items()
        }
    datasets = {name: table for name, table in found.items() if len(table)}
    revised = _revised(datasets["revisions"]) if "revisions" in datasets else None
    if not revised:
        datasets.pop("revisions", None)
    years = list(range(frame["first_year"], frame["last_year"], frame["step"]))
    charts = _charts(datasets, frame, len(years), len(regions))
    content = {
        "regions": regions,
        "step": frame["step"],
        "outside": frame.get("outside") or "Outside",
        "movement": description["kind"] == "movement",
        "matrix": data.by_region,
        "datasets": {name: pack(table) for name, table in datasets.items()},
        "charts": charts,
    }
    write_page(
        "report.html",
        target,
        title=description["title"],
        study=description,
        years=years or [frame["first_year"]],
        sexes=sorted(
            {s for t in datasets.values() for s in _labels(t, "sex")} & {"female", "male"}
        ),
        banded=data.banded and frame["step"] == 1,
        content=content,
        files=list(file_versions(description, out)),
        earlier=release.out.name if release else None,
        revised=revised,
        library=chart_scripts(),
        **findings,
        quality=[Finding(**row) for row in _rows(tables, "quality")],
        **{name: _rows(tables, name) for name in ("checks", "notes", "posterior_checks")},
    )


def _charts(
    datasets: Mapping[str, pa.Table], frame: Mapping[str, Any], periods: int, regions: int
) -> dict[str, Any]:
    """The charts that this study gives something to show."""
    pointless = set() if frame["open_age"] else set(_BY_AGE)
    if periods < 2:
        pointless.add("components_over_time")
    if regions < 2:
        pointless.add("residuals_by_region")
    if "age_rates" in datasets:
        events = _labels(datasets["age_rates"], "event")
        pointless |= {"mortality"} if "deaths" not in events else set()
        pointless |= {"fertility"} if "births" not in events else set()
        pointless |= {"migration_rates"} if set(events) <= {"births", "deaths"} else set()
    if "lexis" not in datasets:
        pointless.add("balancing")
    return {
        name: {
            "dataset": chart.dataset,
            "national": chart.national,
            "spec": specification(name),
        }
        for name, chart in CHARTS.items()
        if chart.dataset in datasets and name not in pointless
    }


def _revised(revisions: pa.Table) -> list[str]:
    """Each series with a revision, and the years that it spans."""
    rows = revisions.filter(pc.field("change") != 0)
    spans = rows.group_by("series").aggregate([("year", "min"), ("year", "max")]).sort_by("series")
    return [
        f"{series.replace('_', ' ')} ({first}{f'–{last}' * (last > first)})"
        for series, first, last in zip(*spans.to_pydict().values(), strict=True)
    ]


def _labels(table: pa.Table, column: str) -> list[str]:
    return pc.unique(table[column]).to_pylist() if column in table.column_names else []


def _rows(tables: Mapping[str, Path], name: str) -> list[dict[str, Any]]:
    return records(pq.ParquetFile(tables[name]).read() if name in tables else None)
