"""Running the chains side by side, for twice as long each round, until they agree."""

import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from popaccounts.assets.core.stage import progress
from popaccounts.assets.posterior.checkpoints import Checkpoints, Progress
from popaccounts.assets.posterior.sample import Map, Sample
from popaccounts.assets.storage.threads import in_threads
from popaccounts.data_contracts.study.bayes import Bayes
from popaccounts.data_contracts.suites.identities import RHAT_LIMIT, SHARE_CONVERGED
from popaccounts.engine.arrays import Floats
from popaccounts.engine.bayes.chain import sample_chain, start_chain
from popaccounts.engine.bayes.diagnostics import diagnose
from popaccounts.engine.bayes.model import Draws
from popaccounts.engine.bayes.plan import BayesModel

_MOVES_A_BLOCK = 20_000_000  # for each chain between reports: a second or two
_CELLS_A_BLOCK = 4096
_SECONDS_BETWEEN_REPORTS = 5
_SECONDS_BETWEEN_CHECKPOINTS = 20


def sample(
    model: BayesModel, bayes: Bayes, checkpoints: Path, map_chains: Map | None = None
) -> Sample:
    """By default the chains run in threads, which the kernels leave free to use every core."""
    map_chains = map_chains or partial(in_threads, ahead=bayes.chains)
    run = _Run(model, bayes, Checkpoints(checkpoints, model, bayes), map_chains)
    thin = max(own.thin for own in run.chains)
    while True:
        run.advance(thin)
        found = run.diagnosed()
        if found.converged:
            run.checkpoints.clear()
            return found
        thin *= 2
        if bayes.warm_up + thin * bayes.draws > bayes.max_sweeps:
            run.save()
            return found
        del found


class _Run:
    def __init__(
        self, model: BayesModel, bayes: Bayes, checkpoints: Checkpoints, map_chains: Map
    ) -> None:
        self.model = model
        self.bayes = bayes
        self.checkpoints = checkpoints
        self.map = map_chains
        stored = {number: checkpoints.load(number) for number in range(bayes.chains)}
        chains = {
            n: own for n, own in stored.items() if own and own.chain.sweeps <= bayes.max_sweeps
        }
        if chains:
            progress.info(
                "posterior: resuming from sweep %d", min(c.chain.sweeps for c in chains.values())
            )
        new = [number for number in stored if number not in chains]
        started = map_chains(partial(start_chain, model, bayes.seed), new)
        chains |= {number: Progress(chain, {}) for number, chain in zip(new, started, strict=True)}
        self.chains = [chains[number] for number in stored]
        self.reported = self.saved = time.monotonic()

    def advance(self, thin: int) -> None:
        warm_up = self.bayes.warm_up
        goal = self.bayes.warm_up + thin * self.bayes.draws
        for own in self.chains:
            every = thin // own.thin
            own.thin = thin
            own.draws = {name: values[every - 1 :: every] for name, values in own.draws.items()}
        block = max(_MOVES_A_BLOCK // (len(self.model.kind) + 2000), 1)
        while (done := min(own.chain.sweeps for own in self.chains)) < goal:
            until = min(done + block, goal)
            step = partial(sample_chain, self.model, until=until, warm_up=warm_up, thin=thin)
            results = self.map(step, [own.chain for own in self.chains])
            for own, (chain, new) in zip(self.chains, results, strict=True):
                own.chain = chain
                own.draws = _joined([own.draws, new])
            if time.monotonic() - self.reported > _SECONDS_BETWEEN_REPORTS:
                progress.info("posterior: sweep %d of %d", until, goal)
                self.reported = time.monotonic()
            if time.monotonic() - self.saved > _SECONDS_BETWEEN_CHECKPOINTS:
                self.save()

    def save(self) -> None:
        for number, own in enumerate(self.chains):
            self.checkpoints.save(number, own)
        self.saved = time.monotonic()

    def diagnosed(self) -> Sample:
        draws = _joined([own.draws for own in self.chains])
        for number, own in enumerate(self.chains):  # views, so that the draws are held once
            own.draws = {
                name: np.split(values, len(self.chains))[number] for name, values in draws.items()
            }
        rows = self.model.rows
        by_chain = (len(self.chains), self.bayes.draws, -1)
        counts = draws["counts"].reshape(by_chain)[:, :, : rows["accession"].start]
        blocks = np.array_split(counts, counts.shape[2] // _CELLS_A_BLOCK + 1, axis=2)
        rhat, ess = np.hstack(list(in_threads(diagnose, blocks)))
        parameters = diagnose(np.hstack([draws["parameters"], draws["sources"]]).reshape(by_chain))
        shares = dict(_shares_converged(self.model, rhat))
        worst = min(shares, key=lambda series: shares[series])
        sweeps = self.chains[0].chain.sweeps
        progress.info(
            "posterior: after %d sweeps, R-hat is under %s in %.1f%% of %s, the least of any "
            "series, and at most %.3f in the parameters",
            *(sweeps, RHAT_LIMIT, 100 * shares[worst], worst, parameters[0].max()),
        )
        converged = shares[worst] >= SHARE_CONVERGED and parameters[0].max() < RHAT_LIMIT
        return Sample(draws, (rhat, ess), parameters, sweeps, bool(converged))


def _shares_converged(model: BayesModel, rhat: Floats) -> Iterator[tuple[str, float]]:
    for series in model.account.reported:
        yield series, float(np.mean(rhat[model.rows[series]] < RHAT_LIMIT))


def _joined(parts: list[Draws]) -> Draws:
    parts = [part for part in parts if part]
    return (
        {name: np.concatenate([part[name] for part in parts]) for name in parts[0]} if parts else {}
    )
