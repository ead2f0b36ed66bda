"""Fitting the approximation here, and drawing from it in batches wherever there are cores."""

import pickle
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from popaccounts.assets.core.stage import progress
from popaccounts.assets.posterior.sample import Map, Sample
from popaccounts.assets.storage.threads import in_threads
from popaccounts.data_contracts.study.bayes import Bayes
from popaccounts.engine.bayes.approximation import Approximation, approximate
from popaccounts.engine.bayes.diagnostics import diagnose
from popaccounts.engine.bayes.drawing import Drawer
from popaccounts.engine.bayes.model import Draws, JointModel

_BATCHES = 12
_WORTH_REPORTING = 200_000  # cells


def fit(model: JointModel, bayes: Bayes) -> Approximation:
    def report(number: int, settled: float) -> None:
        if model.account.size > _WORTH_REPORTING:
            progress.info("posterior: round %d, %.1f%% of cells settled", number, 100 * settled)

    return approximate(model, bayes.draws, bayes.seed, report)


def draw(approximation: Approximation, bayes: Bayes, scratch: Path, spread: Map | None) -> Sample:
    """The draws are the same in threads as on a cluster, whose workers share `scratch`."""
    pairs = np.arange((bayes.draws + 1) // 2)
    batches = [own.tolist() for own in np.array_split(pairs, _BATCHES)]
    if spread:
        stored = scratch / "approximation.pickle"
        with stored.open("wb") as stream:
            pickle.dump(approximation, stream, pickle.HIGHEST_PROTOCOL)
        results = spread(partial(_batch_from_file, stored, bayes.seed, scratch), batches)
    else:
        results = in_threads(partial(_batch, Drawer(approximation, bayes.seed), scratch), batches)
    parts = []
    for part in results:
        parts.append(part)
        if approximation.model.account.size > _WORTH_REPORTING:
            progress.info("posterior: batch %d of %d drawn", len(parts), len(batches))
    draws = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    del parts
    draws |= approximation.parameters()
    # There are no chains to compare. The cells' draws are independent; the parameters' are not.
    model = approximation.model
    cells = model.rows["accession"].start
    record = np.dtype((model.count_type, model.reported.shape[0]))
    ess = diagnose(np.hstack([draws["parameters"], draws["sources"]])[None])[1]
    return Sample(
        draws,
        (np.full(cells, np.nan), np.full(cells, float(bayes.draws))),
        (np.full(len(ess), np.nan), ess),
        approximation.rounds,
        True,
        [partial(np.memmap, _file(scratch, own), record, "r") for own in batches],
    )


def _file(scratch: Path, pairs: Sequence[int]) -> Path:
    return scratch / f"counts-{pairs[0]}"


def _batch(drawer: Drawer, scratch: Path, pairs: Sequence[int]) -> Draws:
    drawn = []
    with _file(scratch, pairs).open("wb") as stream:
        for number in pairs:
            for draw in drawer.pair(number):
                draw.pop("counts").tofile(stream)
                drawn.append(draw)
    return {name: np.stack([draw[name] for draw in drawn]) for name in drawn[0]}


def _batch_from_file(stored: Path, seed: int, scratch: Path, pairs: Sequence[int]) -> Draws:
    with stored.open("rb") as stream:
        return _batch(Drawer(pickle.load(stream), seed), scratch, pairs)
