"""The tables of the Bayesian account, and their suite."""

import pyarrow as pa

from popaccounts.data_contracts.suites import Suite
from popaccounts.data_contracts.tables import INTEGER, TEXT, Table

RHAT_LIMIT = 1.05
SHARE_CONVERGED = 0.99  # of each series' cells

_CELL = {
    "series": TEXT,
    "year": INTEGER,
    "region": TEXT,
    "destination": TEXT,
    "sex": TEXT,
    "age": TEXT,
}
_INTERVAL = ("mean", "lower", "upper")
_SUMMARY = (*_INTERVAL, "rhat", "ess")

POSTERIOR = Table("posterior", _CELL, signed=_SUMMARY)
DRAWS = Table("posterior_draws", _CELL, labels={"draws": pa.list_(pa.int64())})
PARAMETERS = Table(
    "posterior_parameters", {"series": TEXT, "parameter": TEXT, "level": TEXT}, signed=_SUMMARY
)
CHECKS = Table(
    "posterior_checks",
    {"source": TEXT, "series": TEXT},
    labels={"model": TEXT, "cells": INTEGER},
    signed=("observed", *_INTERVAL, "discrepancy", "expected_discrepancy", "p_value"),
)
PROJECTION = Table(
    "posterior_projection", {"year": INTEGER, "region": TEXT, "sex": TEXT, "age": TEXT}, _INTERVAL
)

SUITE = Suite(
    [POSTERIOR, DRAWS, PARAMETERS, CHECKS, PROJECTION],
    {
        "converged": f"The chains agree: R-hat is under {RHAT_LIMIT} for every parameter and "
        f"{SHARE_CONVERGED:.0%} of each series' cells",
        "draws_balance": "In every draw, each age group's change is its flows and its accessions",
        "draws_close": "In every draw, migration into regions equals migration out of them",
        "draws_non_negative": "No draw has a stock, accession or gross flow below zero",
        "exact_kept": "Every draw equals the sources that are exact",
        "summary_of_draws": "Each mean is the mean of its draws",
        "projection_base": "The projection starts from the last stock",
    },
)
