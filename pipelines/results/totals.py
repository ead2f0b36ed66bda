"""Intervals from draws, for single cells and for any total of them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from popaccounts.data_contracts.errors import InputError, did_you_mean
from popaccounts.engine.bayes.intervals import interval


def posterior_totals(
    draws: pd.DataFrame, by: str | Sequence[str] = ("series", "year"), level: float = 0.95
) -> pd.DataFrame:
    """Sum rows of `posterior_draws` within each draw, and give each total's mean and interval.

    Select the rows first. `by` may name columns of your own, such as a group of regions.
    """
    keys = [by] if isinstance(by, str) else list(by)
    for column in (*keys, "draws"):
        if column not in draws:
            remedy = (
                f"{did_you_mean(column, map(str, draws))}Pass rows of the table posterior_draws."
            )
            raise InputError(f'the draws have no column "{column}"', remedy)
    if draws.empty:
        raise InputError("there are no rows to sum", "Check the labels that selected them.")
    if not 0 < level < 1:
        raise InputError(f"the level is {level}", "Give a share between 0 and 1, such as 0.95.")
    groups = draws.groupby(keys or np.zeros(len(draws)), sort=False, dropna=False)
    totals = np.stack([sum(rows["draws"]) for _, rows in groups])
    return groups.head(1)[keys].reset_index(drop=True).assign(**interval(totals, level))
