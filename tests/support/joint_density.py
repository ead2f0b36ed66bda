"""The Bayesian account's joint density, in full and from its definition, with none of the sampler.

Grids of counts are (state, period, sex, age, triangle, place).
"""

import numpy as np
from scipy import special, stats

ENTRIES = ("in_migration", "net_migration", "immigration", "net_immigration")
EXITS = ("deaths", "out_migration", "emigration")


def pairs(regions):
    return [(i, j) for i in range(regions) for j in range(regions) if i != j]


def follow(account, grids):
    """Stocks by date, person-years by triangle, and whether nobody is ever below zero."""
    n, regions, first = account.step, account.regions, grids["population"]
    gain = np.zeros((len(first), *account.shape("deaths")), int)
    for series, grid in grids.items():
        if series in ENTRIES + EXITS:
            gain += grid if series in ENTRIES else -grid
    for place, (i, j) in enumerate(pairs(regions) if "migration" in grids else []):
        gain[..., i] -= grids["migration"][..., place]
        gain[..., j] += grids["migration"][..., place]
    births = grids.get("births", 0 * gain).sum(axis=(3, 4))
    if account.parent_child:
        births = births.reshape(*births.shape[:-1], regions, regions).sum(axis=-2)

    stocks, years, lowest = [first[:, 0, :, :, 0]], np.zeros(gain.shape), []
    for t in range(account.periods):
        opening, lower, upper = stocks[-1], gain[:, t, :, :, 0], gain[:, t, :, :, -1]
        if account.ages == 1:
            closing = opening + upper + births[:, t, :, None]
            years[:, t, :, :, 0] = n * (opening + closing) / 2
        else:
            accession = np.concatenate([births[:, t, :, None], (opening + upper)[:, :, :-1]], 2)
            closing = accession + lower
            lowest += [opening + upper, closing.copy()]
            closing[:, :, -1] += (opening + upper)[:, :, -1]
            years[:, t, :, :, 0] = n * (accession / 2 + lower / 3)
            years[:, t, :, :, 1] = n * (opening / 2 + upper / 6)
            years[:, t, :, -1, 1] = n * (opening + upper / 2)[:, :, -1]
        stocks.append(closing)
    consistent = (np.array(stocks + lowest) >= 0).all(axis=(0, 2, 3, 4))
    return np.stack(stocks, axis=1), np.maximum(years, n / 6), consistent


def log_likelihood(dataset, true):
    y, q = dataset.observed, true
    if dataset.model == "exact":
        return np.where(y == q, 0, -np.inf)
    if dataset.model == "round3":
        return special.xlogy(1, np.maximum(1 - np.abs(y - q) / 3, 0))
    mean, dispersion = dataset.coverage * q, dataset.dispersion
    if dataset.model in ("normal", "t"):
        size = np.maximum(np.abs(mean), 1)
        scale = np.hypot(dataset.sd, np.hypot(dataset.cv, dispersion) * size)
        shape = stats.t(dataset.df) if dataset.df else stats.norm
        return shape.logpdf((y - mean) / scale) - np.log(scale)
    mean = np.maximum(mean, 0)
    if dataset.model == "poisson" and dispersion:
        return stats.nbinom.logpmf(y, dispersion**-2, 1 / (1 + dispersion**2 * mean))
    if dataset.model == "poisson":
        return stats.poisson.logpmf(y, mean)
    p, found = dataset.p, np.arange(51)[:, None, None]
    factors, chances = np.exp(np.sqrt(3) * dispersion * np.arange(-1, 2)), np.array([1, 4, 1]) / 6
    mixture = zip(factors / (factors @ chances), chances, strict=True) if dispersion else [(1, 1)]
    ways = []
    for factor, chance in mixture:
        whole, part = np.divmod(mean * factor, 1)
        for people, share in ((whole, 1 - part), (whole + 1, part)):
            if share.any():
                counted = stats.binom.logpmf(found, people, p)
                counted += stats.poisson.logpmf(y - found, (1 - p) * people)
                ways.append(special.logsumexp(counted, axis=0) + special.xlogy(1, chance * share))
    variance = np.maximum(mean * (1 - p**2 + dispersion**2 * mean), 1e-300)
    normal = stats.norm.logpdf(y, mean, np.sqrt(variance))
    return np.where(y > 50, normal, special.logsumexp(ways, axis=0))


def log_joint(model, cells, log_means, precisions):
    """Equation 1 times the data models, for each row of `cells`, given the rates."""
    account = model.account
    grids = {series: cells[:, positions] for series, positions in account.cells.items()}
    stocks, years, consistent = follow(account, grids)
    sixths, terms = years * 6 / account.step, []
    for series, grid in grids.items():
        centre, precision = log_means[account.cells[series]], precisions[account.cells[series]]
        if series.startswith("net"):
            terms.append(stats.norm.logpdf(grid, centre, precision**-0.5))
            continue
        exposure = sixths if series in EXITS else 1
        if series == "migration":
            exposure = sixths[..., [i for i, _ in pairs(account.regions)]]
        elif series == "births" and (account.mothers or account.ages == 1):
            exposure = sixths[:, :, :1, list(account.mothers or [0])]
            exposure = np.repeat(exposure, account.regions if account.parent_child else 1, axis=-1)
        terms.append(stats.poisson.logpmf(grid, np.exp(centre) * exposure))
    if len(log_means) > account.size:
        later = stocks[:, 1:].reshape(len(cells), -1)
        terms.append(stats.poisson.logpmf(later, np.exp(log_means[account.size :])))
    terms += [log_likelihood(d, (d.measures @ cells.T).T) for d in model.datasets]

    ins = grids.get("in_migration", 0) - grids.get("out_migration", 0)
    national = (ins + grids.get("net_migration", np.zeros(years.shape))).sum(axis=-1)
    possible = consistent & ~national.reshape(len(cells), -1).any(axis=1)
    return np.where(possible, sum(t.reshape(len(cells), -1).sum(axis=1) for t in terms), -np.inf)
