"""Changing a simulated study's files, and reading what the sources' judge says of them."""

import pandas as pd
from studies import without_checks

from popaccounts.assets.quality.assets import source_findings
from popaccounts.assets.quality.evidence import Evidence
from popaccounts.assets.quality.verdicts import in_order
from popaccounts.data_contracts.study.file import load_study


def spoil(study, name, change):
    file = study / f"{name}.csv"
    change(pd.read_csv(file, dtype={"age": str})).to_csv(file, index=False)


def times(factor, where="count >= 0", whole=True):
    def change(rows):
        count = rows["count"].mask(rows.eval(where), rows["count"] * float(factor))
        return rows.assign(count=count.round() if whole else count)

    return change


def add_keys(study, keys):
    with (study / "study.toml").open("a") as file:
        file.write(f"\n{keys}\n")


def found_in(study, refit=False):
    """The sources are judged before the refit, which would only cost time."""
    balancing = load_study(study).balancing.model_copy(update={"refit": refit})
    workspace = without_checks(study, "cohort_inputs", balancing=balancing)
    return in_order(source_findings(Evidence(workspace)))
