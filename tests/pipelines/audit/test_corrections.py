"""Which differences `verify` excuses: listed corrections, and Monte Carlo error."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from studies import quick_verdicts

from popaccounts.assets.edition.edition import Edition
from popaccounts.assets.storage.hashes import file_digest
from popaccounts.pipelines import CheckError, verify
from popaccounts.pipelines.audit.posteriors import beyond_monte_carlo_error

FORMAT_1 = Path(__file__).parents[2] / "releases" / "format-1"


def with_other_figures(folder, *files):
    """A release of 0.1.0, as it would be had that version found one person more in each file."""
    shutil.copytree(FORMAT_1, folder, copy_function=shutil.copyfile)
    manifest = (folder / "manifest.json").read_text()
    for file in (folder / name for name in files):
        old = file_digest(file)
        rows = pd.read_parquet(file)
        rows.loc[0, "count"] += 1
        rows.to_parquet(file)
        manifest = manifest.replace(old, file_digest(file))
    (folder / "manifest.json").write_text(manifest)
    names = [line[66:] for line in (folder / "SHA256SUMS").read_text().splitlines()]
    (folder / "SHA256SUMS").write_text("".join(f"{file_digest(folder / n)}  {n}\n" for n in names))
    return folder


@quick_verdicts()
def test_a_correction_of_reading_excuses_a_difference_only_if_a_source_reads_otherwise(tmp_path):
    table = "population.parquet"
    misread = with_other_figures(tmp_path / "a", table, "lineage/source_population.parquet")
    words = "but for population.* no longer misread .*population has .* install popaccounts 0.1.0"
    assert pd.Series(verify(misread)).str.contains(words).all()
    with pytest.raises(CheckError, match="the rebuild differs from the release: population has"):
        verify(with_other_figures(tmp_path / "b", table))


def sample(folder, seed, means):
    """400 draws of each count, as an edition."""
    draws = np.random.default_rng(seed).poisson(means, (400, len(means))).T
    keys = pd.DataFrame({"series": "deaths", "year": range(len(means))})
    lower, upper = np.quantile(draws, [0.025, 0.975], axis=1)
    tables = {
        "posterior": keys.assign(mean=draws.mean(axis=1), lower=lower, upper=upper, ess=400.0),
        "posterior_draws": keys.assign(draws=list(draws)),
    }
    folder.mkdir()
    entries = {}
    for name, rows in tables.items():
        rows.to_parquet(folder / name)
        entries[name] = {"file": name, "sha256": file_digest(folder / name)}
    (folder / "manifest.json").write_text(json.dumps({"format_version": 1, "tables": entries}))
    return Edition(folder)


@pytest.mark.parametrize("table", ["posterior", "posterior_draws"])
def test_another_sample_of_a_posterior_passes_and_another_posterior_does_not(tmp_path, table):
    means = np.append(np.geomspace(0.001, 10_000, 500), 0)
    released = sample(tmp_path / "released", 1, means)

    def found(name, others):
        return beyond_monte_carlo_error(table, released, sample(tmp_path / name, 2, others))

    assert found("same", means) is None
    assert "at deaths, 499" in found("one cell", means + 100 * (means > 9_999))
    assert "standard errors apart" in found("all a little", means + 0.3 * np.sqrt(means))
    assert "in only one of the two" in found("fewer", means[:-1])
