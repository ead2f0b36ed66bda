"""A run's published tables, for Python users."""

from pathlib import Path

import pandas as pd
import pyarrow as pa

from popaccounts.assets.publish.edition import Edition
from popaccounts.assets.publish.writers import write_table
from popaccounts.pipelines.outputs import output_folder
from popaccounts.pipelines.summary import summarise


class Results:
    """The tables in an output folder, as they stood when it was opened."""

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder)
        self._edition = Edition(self.folder)

    @property
    def tables(self) -> list[str]:
        return self._edition.tables

    def table(self, name: str, *, groups: bool = False) -> pd.DataFrame:
        """One table. With `groups`, its totals for the study's groups of regions."""
        table = self._edition.read(name, groups)
        frame = table.to_pandas()
        if "cohort" in frame:  # it is empty for the open group, and would turn to floats
            frame["cohort"] = table["cohort"].to_pandas(
                types_mapper={pa.int32(): pd.Int32Dtype()}.get
            )
        return frame

    def export(
        self,
        name: str,
        file: str | Path | None = None,
        *,
        format: str | None = None,
        groups: bool = False,
    ) -> None:
        """Write one table to a file, or as CSV to standard output."""
        write_table(self._edition.read(name, groups), None if file is None else Path(file), format)

    def summary(self) -> str:
        """Each region's stocks and components, and what harmonisation estimated or left out."""
        return summarise(self._edition)


def load(study: str | Path, out: str | Path | None = None) -> Results:
    """The results of a study's last good run."""
    return Results(output_folder(study, out))
