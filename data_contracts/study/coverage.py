"""The file that a source's `coverage` may name. It is read as a source is."""

from popaccounts.data_contracts.study.model import Study
from popaccounts.data_contracts.study.source import Source


class CoverageFile(Source):
    """It may have any of its source's roles, or none."""

    measure: str = "share"

    @property
    def required_places(self) -> tuple[str, ...]:
        return ()


def coverage_file(source: Source) -> CoverageFile | None:
    if not isinstance(source.coverage, str):
        return None
    # As a flow, since a stock's reading asks for every age.
    series = source.series if source.series in ("births", "migration", "change") else "deaths"
    return CoverageFile.model_construct(
        name=f"{source.name}, coverage",
        series=series,
        file=[source.coverage],
        interval=1 if source.kind == "stock" else source.interval,
        find_totals=False,
    )


def coverage_files(study: Study) -> list[CoverageFile]:
    return list(filter(None, map(coverage_file, study.sources)))
