"""Simulation-based calibration (Talts and others, 2018), with coverage drawn from its prior.

    python benchmarks/bayes_ranks.py [--method approximate]

Each small country is drawn from the model itself, so the truth's rank among the draws is uniform if
they are right. The system models' priors are narrowed to give human rates. It exits with 1 if any
quantity fails.
"""

import argparse
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats

from popaccounts.engine.bayes.account import IntegerAccount
from popaccounts.engine.bayes.approximation import approximate
from popaccounts.engine.bayes.chain import sample_chain, start_chain
from popaccounts.engine.bayes.coverage import SourceParameters, Unknowns
from popaccounts.engine.bayes.datasets import Dataset
from popaccounts.engine.bayes.drawing import Drawer
from popaccounts.engine.bayes.gaussian import at_risk, prior_precision
from popaccounts.engine.bayes.plan import BayesModel, build_model
from popaccounts.engine.bayes.start import starting_account

ACCOUNT = IntegerAccount(2, 2, 3, 2, 1, ("births", "deaths", "migration", "immigration"))
LEVELS = {"population": 2000, "births": 2000, "deaths": 10, "migration": 40, "immigration": 60}
ERRORS = {
    "population": {"model": "poisson-binomial", "p": 0.9, "coverage": 0.96},
    "births": {"model": "poisson"},
    "deaths": {"model": "poisson-binomial", "p": 0.95},
    "migration": {"model": "poisson", "coverage": 0.3},
    "immigration": {"model": "normal", "cv": 0.1},
}
UNKNOWNS = [Unknowns("population", 0.02, ("age",), 0.01), Unknowns("migration", 0.1)]
DRAWS = 39
THIN = 6
WARM_UP = 80
CHANCE = 0.01  # that a sound method fails


def model_of(observed: dict[str, np.ndarray]) -> BayesModel:
    """Its priors do not depend on the data, as the starting account is always the same."""
    grids = {series: np.full(ACCOUNT.shape(series), 1.0 * n) for series, n in LEVELS.items()}
    start = starting_account(ACCOUNT, grids)
    datasets = []
    for series, keys in ERRORS.items():
        labels, measures = ACCOUNT.squares(series)
        data = observed.get(series, measures @ start)
        datasets.append(
            Dataset(series, series, observed=data, measures=measures, labels=labels, **keys)
        )
    model = build_model(ACCOUNT, datasets, start, unknowns=UNKNOWNS)
    exposure = at_risk(model, ACCOUNT.floored_sixths(start)).sum(axis=1)
    for system, rates in zip(model.systems, model.rates, strict=True):
        cells = ACCOUNT.cells[system.series]
        model.weight[cells] *= start[cells].sum() / exposure[rates].sum()
        system.regression.fixed[0, 0] = 100
        system.regression.scale_rates[:] = 25
    return model


def gaussian(precision: np.ndarray, random: np.random.Generator) -> np.ndarray:
    return np.linalg.solve(np.linalg.cholesky(precision).T, random.normal(size=len(precision)))


def country(prior: BayesModel, random: np.random.Generator) -> tuple[BayesModel, np.ndarray, list]:
    means = np.zeros(ACCOUNT.size + 1)
    for system in prior.systems:
        own = system.regression
        log_scales = np.log(random.gamma(2, 1 / own.scale_rates))
        effects = np.append(gaussian(prior_precision(own, log_scales), random), 0)
        shape = np.exp(-2 * log_scales[-1])
        rates = random.gamma(shape, np.exp(effects[own.design].sum(axis=1)) / shape)
        means[own.members] = rates[:, None]
    split = prior.splits[:, 0] > 0
    shapes = prior.splits[split]
    gammas = random.gamma(shapes)
    means[prior.members[split]] *= gammas / shapes * (shapes.sum(1) / gammas.sum(1))[:, None]
    means = means[:-1] * prior.weight
    # Exposure depends a little on the events themselves, so each chance is kept until both fit.
    chances = random.random(ACCOUNT.size)
    cells = prior.start
    for _ in range(8):
        exposure = np.where(prior.triangle < 0, 1, ACCOUNT.floored_sixths(cells)[prior.triangle])
        cells = stats.poisson.ppf(chances, means * exposure).astype(int)
    sources = []
    for source in prior.sources:
        log_scales = np.log(random.gamma(2, source.scale_means / 2))
        sources.append(SourceParameters(gaussian(source.precision(log_scales), random), log_scales))
    data = prior.data_given(sources)
    observed = {
        dataset.name: dataset.given(data[own]).replicate(dataset.measures @ cells, random)
        for dataset, own in zip(prior.datasets, prior.data_of, strict=True)
    }
    return replace(model_of(observed), sources=prior.sources), cells, sources


def quantities(model: BayesModel, counts: np.ndarray, sources: np.ndarray) -> dict[str, np.ndarray]:
    census, survey = model.by_source(sources)
    found = {}
    for series in ("population", "deaths", "migration", "immigration"):
        own = counts[:, model.rows[series]]
        found |= {f"{series}, one cell": own[:, -2], f"{series}, total": own.sum(axis=1)}
    return found | {
        "census coverage": census[:, 0],
        "census coverage, one age": census[:, 0] + census[:, 2],
        "census dispersion": census[:, -1],
        "survey coverage": survey[:, 0],
    }


def ranks(prior: BayesModel, seed: int, method: str) -> dict[str, int]:
    random = np.random.default_rng(seed)
    model, cells, sources = country(prior, random)
    if method == "sampler":
        chain = start_chain(model, seed, 0)
        draws = sample_chain(model, chain, WARM_UP + THIN * DRAWS, WARM_UP, THIN)[1]
    else:
        fitted = approximate(model, 2 * DRAWS, seed, lambda *_: None)
        drawer = Drawer(fitted, seed)
        counts = [next(drawer.pair(number))["counts"] for number in range(DRAWS)]
        draws = {"counts": np.array(counts), "sources": fitted.parameters()["sources"][::2]}
    flat = np.concatenate([np.append(own.effects, np.exp(own.log_scales)) for own in sources])
    truth = quantities(model, (model.reported @ ACCOUNT.with_ends(cells))[None], flat[None])
    drawn = quantities(model, draws["counts"], draws["sources"])
    return {
        name: (own < truth[name]).sum() + random.integers((own == truth[name]).sum() + 1)
        for name, own in drawn.items()
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--countries", type=int, default=200)
    parser.add_argument("--method", choices=["sampler", "approximate"], default="sampler")
    options = parser.parse_args()
    prior = model_of({})
    found = pd.DataFrame(ranks(prior, seed, options.method) for seed in range(options.countries))
    eighths = found.apply(lambda own: np.bincount(own * 8 // (DRAWS + 1), minlength=8)).T
    table = eighths.assign(
        p_value=stats.chisquare(eighths, axis=1).pvalue.round(3),
        within_95=((found > 0) & (found < DRAWS)).mean().round(3),
    )
    print(table.to_string())
    raise SystemExit(int(table["p_value"].min() < CHANCE / len(table)))


if __name__ == "__main__":
    main()
