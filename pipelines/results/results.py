"""A run's published tables, for Python users."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import pyarrow as pa

from popaccounts.assets.edition.edition import Edition
from popaccounts.pipelines.export.exporting import Exporter, ExportOptions
from popaccounts.pipelines.export.writers import choose_format, write_exports
from popaccounts.pipelines.planning.outputs import output_folder
from popaccounts.pipelines.results.summary import summarise

if TYPE_CHECKING:
    import altair


class Results:
    """The tables in an output folder, as they stood when it was opened."""

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder)
        self._edition = Edition(self.folder)
        self._exporter = Exporter(self._edition)

    @property
    def tables(self) -> list[str]:
        return self._edition.tables

    def table(self, name: str, **options: Any) -> pd.DataFrame:
        """One table. The options are those of `popaccounts export`:

        - `region`, `year`, `sex`: keep only the rows of this one, or of those in this list
        - `groups=True`: totals for the study's groups of regions
        - `ages`: wider age groups, as a width or a list of lower bounds
        - `whole=True`: whole persons that still add up
        - `random_round` and `seed`, or `suppress_below`: disclosure control
        """
        table = self._exporter.exports([name], ExportOptions(**options))[0].table
        frame = table.to_pandas()
        nullable = {pa.int32(): pd.Int32Dtype(), pa.int64(): pd.Int64Dtype()}
        for column in table.schema:  # whole numbers with empty cells would turn to floats
            if column.name == "cohort" or column.type == pa.int64():
                frame[column.name] = table[column.name].to_pandas(types_mapper=nullable.get)
        return frame

    def export(
        self,
        name: str | Sequence[str],
        file: str | Path | None = None,
        *,
        format: str | None = None,
        **options: Any,
    ) -> None:
        """Write a table to a file or standard output, or several tables to a workbook or folder.

        `format` is csv, parquet, sdmx-csv, sdmx-structure, json-stat, pc-axis or xlsx. `options`
        are those of `table`.
        """
        names = [name] if isinstance(name, str) else list(dict.fromkeys(name))
        path = None if file is None else Path(file)
        format = choose_format(format, path, len(names))
        write_exports(self._exporter.exports(names, ExportOptions(**options)), path, format)

    def chart(
        self,
        name: str,
        *,
        region: str | None = None,
        year: int | None = None,
        sex: str | None = None,
    ) -> "altair.TopLevelMixin":
        """One of the report's charts, such as "pyramid", as an Altair chart that holds its data.

        By default it shows all regions and both sexes in the last period. `year` starts a period.
        """
        from popaccounts.pipelines.results.notebook import chart_of

        return chart_of(self._edition, name, region, year, sex)

    def summary(self) -> str:
        """Each region's stocks and components, and what harmonisation estimated or left out."""
        return summarise(self._edition)


def load(study: str | Path, out: str | Path | None = None) -> Results:
    """The results of a study's last good run."""
    return Results(output_folder(study, out))
