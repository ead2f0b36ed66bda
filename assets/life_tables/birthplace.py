"""Migration rates that the user supplies for people born in one region (Rees 1978, 3.4)."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from popaccounts.assets.harmonise.regions import folded
from popaccounts.assets.projection.supplied import SuppliedFile
from popaccounts.assets.rates.axes import Axes
from popaccounts.engine.life_table_moves import Migration


class Birthplaces:
    def __init__(self, axes: Axes) -> None:
        self.axes, frame = axes, axes.study.frame
        self.files: dict[str, list[SuppliedFile]] = {}
        for source in axes.study.life_table.sources:
            file = SuppliedFile(axes, source, frame.first_year, frame.last_year, by_age=True)
            self.files.setdefault(folded(source.born_in), []).append(file)
        self.notes = [note for files in self.files.values() for f in files for note in f.notes]

    def has(self, origin: str) -> bool:
        return folded(origin) in self.files

    def migration(self, origin: str, year: int, sex: int, general: Migration) -> Migration:
        """For each age and region left, supplied rates replace all the general ones."""
        _, cohorts, regions = self.axes.shape
        rows = slice((sex * cohorts + 1) * regions, (sex + 1) * cohorts * regions)
        own, kept = sparse.csr_array(general.pairs.shape), np.ones(general.people.shape)
        for file in self.files[folded(origin)]:
            if given := file.in_period(year, np.ones(self.axes.shape)):
                own, kept = own + given.values[rows], kept * ~given.covered[sex, 1:]
        pairs = sparse.csr_array(sparse.diags_array(kept.ravel()) @ general.pairs + own)
        return replace(general, pairs=pairs, to_pool=general.to_pool * kept)
