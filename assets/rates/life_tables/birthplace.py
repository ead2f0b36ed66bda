"""Migration rates that the user supplies for people born in one region (Rees 1978, 3.4)."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from popaccounts.assets.assumptions.supplied import SuppliedFile
from popaccounts.data_contracts.axes.axes import Axes
from popaccounts.data_contracts.axes.names import folded
from popaccounts.data_contracts.study.model import Study
from popaccounts.engine.arrays import Ints
from popaccounts.engine.rates.life_table_moves import Migration


class Birthplaces:
    def __init__(self, study: Study, axes: Axes) -> None:
        self.axes = axes
        frame = axes.frame
        self.files: dict[str, list[SuppliedFile]] = {}
        for source in study.life_table.sources:
            file = SuppliedFile(study, axes, source, frame.first_year, frame.last_year, by_age=True)
            self.files.setdefault(folded(source.born_in), []).append(file)
        self.notes = [note for files in self.files.values() for f in files for note in f.notes]

    def has(self, origin: str) -> bool:
        return folded(origin) in self.files

    def migration(self, origin: str, years: Ints, sexes: Ints, general: Migration) -> Migration:
        """For each age and region left, supplied rates replace all the general ones."""
        cells = np.arange(np.prod(self.axes.shape)).reshape(self.axes.shape)
        kept = np.ones(general.people.shape)
        supplied = []
        for table, (year, sex) in enumerate(zip(years, sexes, strict=True)):
            own = sparse.csr_array((kept[table].size, len(self.axes.regions)))
            for file in self.files[folded(origin)]:
                if given := file.in_period(year, np.ones(self.axes.shape)):
                    own = own + given.values[cells[sex, 1:].ravel()]
                    kept[table] *= 1 - given.covered[sex, 1:]
            supplied.append(own)
        pairs = sparse.diags_array(kept.ravel()) @ general.pairs + sparse.vstack(supplied)
        return replace(general, pairs=sparse.csr_array(pairs), to_pool=general.to_pool * kept)
