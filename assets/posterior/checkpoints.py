"""Chains on disk, so that an interrupted run goes on from where it was."""

import hashlib
import json
import shutil
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from popaccounts.assets.core.stage import progress
from popaccounts.assets.core.versions import version_of
from popaccounts.assets.storage.hashes import digest_of
from popaccounts.data_contracts.study.bayes import Bayes
from popaccounts.engine.bayes.chain import Chain
from popaccounts.engine.bayes.coverage import SourceParameters
from popaccounts.engine.bayes.model import Draws
from popaccounts.engine.bayes.plan import BayesModel
from popaccounts.engine.bayes.regression import Parameters
from popaccounts.engine.bayes.ridge import Ridge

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
        content += [repr(source.unknowns) for source in model.sources]
        settings = bayes.model_dump(exclude={"max_sweeps", "horizon"})
        self.folder = root / (
            _PREFIX
            + digest_of([version_of("popaccounts.assets.posterior"), settings, content])[:16]
        )
        for folder in root.glob(f"{_PREFIX}*"):
            if folder != self.folder:
                progress.info(
                    "posterior: the saved chains are of another version, other data or other "
                    "settings, so they start again"
                )
                shutil.rmtree(folder, ignore_errors=True)

    def save(self, number: int, reached: Progress) -> None:
        chain = reached.chain
        facts = [
            chain.sweeps,
            reached.thin,
            len(chain.parameters),
            len(chain.sources),
            chain.random.bit_generator.state,
        ]
        arrays = {"cells": chain.cells, "tilts": chain.tilts, "facts": np.array(json.dumps(facts))}
        arrays |= {f"draws_{name}": values for name, values in reached.draws.items()}
        parts: list[Any] = [*chain.parameters, *chain.sources, chain.ridge]
        for position, own in enumerate(parts):
            arrays |= {f"{name}_{position}": values for name, values in own._asdict().items()}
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
            facts = json.loads(str(arrays["facts"]))
            sweeps, thin, systems, sources, random.bit_generator.state = facts
            kinds: list[Any] = [Parameters] * systems + [SourceParameters] * sources + [Ridge]
            *models, ridge = (
                kind(*(arrays[f"{name}_{position}"] for name in kind._fields))
                for position, kind in enumerate(kinds)
            )
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            return None
        draws = {name[6:]: values for name, values in arrays.items() if name.startswith("draws_")}
        chain = Chain(
            arrays["cells"],
            models[:systems],
            random,
            arrays["tilts"],
            sweeps,
            models[systems:],
            ridge,
        )
        return Progress(chain, draws, thin)

    def clear(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)
