"""Damaging a copy of a stage's stored table, to see which rules notice."""

import shutil

import duckdb
import pyarrow.parquet as pq

from popaccounts.assets.core.checking import check
from popaccounts.assets.core.stage import Workspace


def copied(built, folder, asset):
    """A workspace of its own, and one of its stages."""
    sound, stages = built[:2]
    workspace = Workspace(sound.study, shutil.copytree(sound.out, folder / "copy"), sound.sexes)
    return workspace, next(stage for stage in stages if stage.name == asset)


def rewrite(file, statement):
    """The statement calls the table `t`."""
    with duckdb.connect() as database:
        database.from_arrow(pq.read_table(file)).create("t")
        database.execute(statement)
        pq.write_table(database.table("t").to_arrow_table(), file)


def failed(workspace, stage):
    return {v.rule: v for v in check(workspace, stage, again=True) if not v.passed}


def failures(built, folder, asset, table, fault, part=None):
    """By rule, the verdicts that fail once a fault is in one part: by default the first."""
    workspace, stage = copied(built, folder, asset)
    rewrite(workspace.file(asset, table, part or workspace.parts(stage)[0]), fault)
    return failed(workspace, stage)
