"""Chains on disk, so that an interrupted run goes on from where it was."""

import hashlib
import json
import shutil
import zipfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from popaccounts.assets.core.versions import version_of
from popaccounts.assets.storage.hashes import digest_of
from popaccounts.data_contracts.study.bayes import Bayes
from popaccounts.engine.bayes.chain import Chain, Draws
from popaccounts.engine.bayes.plan import BayesModel
from popaccounts.engine.bayes.regression import Parameters

_PREFIX = "posterior-"


@dataclass
class Progress:
    """A chain, and its draws so far: one for every `thin` sweeps."""

    chain: Chain
    draws: Draws
    thin: int = 1


class Checkpoints:
    """Those of one model and its settings. Any others in the folder are stale, and are removed."""

    def __init__(self, root: Path, model: BayesModel, bayes: Bayes) -> None:
        arrays = [
            model.start,
            model.plan.bounds,
            model.plan.terms["at"],
            model.plan.data,
            model.plan.weight,
        ]
        content = [hashlib.sha256(array.tobytes()).hexdigest() for array in arrays]
        settings = bayes.model_dump(exclude={"max_sweeps", "horizon"})
        self.folder = root / (
            _PREFIX
            + digest_of([version_of("popaccounts.assets.posterior"), settings, content])[:16]
        )
        for folder in root.glob(f"{_PREFIX}*"):
            if folder != self.folder:
                shutil.rmtree(folder, ignore_errors=True)

    def save(self, number: int, progress: Progress) -> None:
        chain = progress.chain
        facts = [
            chain.sweeps,
            progress.thin,
            len(chain.parameters),
            chain.random.bit_generator.state,
        ]
        arrays = {"cells": chain.cells, "tilts": chain.tilts, "facts": np.array(json.dumps(facts))}
        arrays |= {f"draws_{name}": values for name, values in progress.draws.items()}
        for position, parameters in enumerate(chain.parameters):
            arrays |= {
                f"{name}_{position}": values for name, values in parameters._asdict().items()
            }
        self.folder.mkdir(parents=True, exist_ok=True)
        aside = self.folder / f"{number}.aside.npz"
        np.savez(aside, allow_pickle=False, **arrays)
        aside.replace(self.folder / f"{number}.npz")

    def load(self, number: int) -> Progress | None:
        """None if there is none, or it is damaged: the chain then starts again, to the same end."""
        try:
            with (self.folder / f"{number}.npz").open("rb") as stream, np.load(stream) as file:
                arrays = dict(file)
            random = np.random.default_rng()
            sweeps, thin, systems, random.bit_generator.state = json.loads(str(arrays["facts"]))
            parameters = [
                Parameters(*(arrays[f"{name}_{position}"] for name in Parameters._fields))
                for position in range(systems)
            ]
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            return None
        draws = {name[6:]: values for name, values in arrays.items() if name.startswith("draws_")}
        return Progress(
            Chain(arrays["cells"], parameters, random, arrays["tilts"], sweeps), draws, thin
        )

    def clear(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)
