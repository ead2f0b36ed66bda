"""Tables are written in their declared order, and read by their keys in any."""

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from studies import build

from popaccounts.assets.core.stage import Workspace
from popaccounts.data_contracts.axes.axes import codes_of
from popaccounts.data_contracts.tables import PUBLISHED
from popaccounts.data_contracts.tables.accounts import OUTCOMES
from popaccounts.pipelines import simulate


@pytest.fixture(scope="module", params=["moves", "migrants"])
def built(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("order")
    return build(
        simulate(folder / "study", regions=3, people=9_000, open_age=50, counts=request.param)
    )


def test_published_tables_are_sorted_as_declared(built):
    workspace, stages = built
    for stage in (stage for stage in stages if stage.published):
        for table in stage.suite.tables:
            rows = pq.read_table(workspace.file(stage.name, table.name))
            assert table is PUBLISHED[table.name]
            if table.name in ("indicators", "quality"):  # in orders of their own
                continue
            keys = {}
            for name in table.sorted_by:
                axis = table.by_name[name].axis
                keys[name] = (
                    workspace.axes.codes(axis, rows[name]) if axis else rows[name].to_numpy()
                )
            if "outcome" in keys:
                keys["outcome"] = codes_of(rows["outcome"], OUTCOMES)
            assert pd.MultiIndex.from_frame(pd.DataFrame(keys)).is_monotonic_increasing, table.name


def test_every_stage_gives_the_same_from_shuffled_inputs(built, tmp_path):
    sound, stages = built
    workspace = Workspace(sound.study, tmp_path, sound.sexes)
    random = np.random.default_rng(0)
    for stage in stages:
        for part in workspace.parts(stage):
            folder = workspace.store.folder(stage.name, part)
            folder.mkdir(parents=True)
            stage.build(workspace, part, folder)
            workspace.store.restamp(stage.name, part, sound.store.stamp(stage.name, part))
            for table in (table for table in stage.suite.tables if table.keys):
                file = workspace.file(stage.name, table.name, part)
                rows = pq.read_table(file)
                found, wanted = (
                    own.to_pandas().sort_values(list(table.keys), ignore_index=True)
                    for own in (rows, pq.read_table(sound.file(stage.name, table.name, part)))
                )
                pd.testing.assert_frame_equal(found, wanted, rtol=1e-7, atol=1e-5, obj=table.name)
                pq.write_table(rows.take(random.permutation(len(rows))), file)
