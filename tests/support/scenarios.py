"""Reading the rates and projections of a built study, and running more scenarios on it."""

import json
import shutil
import tomllib

import numpy as np
import pandas as pd
from shared_data import shared

from popaccounts.assets.projection.scenario import Projection
from popaccounts.data_contracts.study.scenarios import Scenario


def table(workspace, name):
    [file] = workspace.store.root.glob(f"*/all/{name}.parquet")
    return pd.read_parquet(file)


def add(study, text):
    with (study / "study.toml").open("a", encoding="utf-8") as file:
        file.write(f"\n{text}\n")
    return study


def shared_study(name, folder):
    copied = shutil.copytree(
        shared(f"studies/{name}"), folder / name, copy_function=shutil.copyfile
    )
    copied.chmod(0o755)
    return copied


def supplied(folder, series, measure, rows, **keys):
    """A `[[scenario.source]]` and its file. Each key's value is TOML."""
    file = folder / f"supplied-{len(list(folder.glob('supplied-*')))}.csv"
    file.write_text("\n".join(line.strip() for line in rows.strip().splitlines()) + "\n")
    keys = {
        "series": f'"{series}"',
        "measure": f'"{measure}"',
        "file": json.dumps(file.name),
        **keys,
    }
    return "\n[[scenario.source]]\n" + "".join(f"{key} = {value}\n" for key, value in keys.items())


def project(workspace, keys=""):
    """A scenario's components by (period, sex, cohort, region), and its notes by step."""
    [scenario] = tomllib.loads(f'[[scenario]]\nname = "trial"\n{keys}')["scenario"]
    projection = Projection(workspace, Scenario.model_validate(scenario))
    periods = [changes for _, changes in projection.periods()]
    stacked = {name: np.array([getattr(p, name) for p in periods]) for name in vars(periods[0])}
    return type(periods[0])(**stacked), {note.step: note for note in projection.notes()}
