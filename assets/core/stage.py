"""A stage of the pipeline, and a study's workspace: what is built, current and checked."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any
from uuid import uuid4

from popaccounts.assets.core.store import WHOLE, Stamp, Store
from popaccounts.assets.core.versions import version_of
from popaccounts.assets.edition.archive import ARCHIVE
from popaccounts.assets.storage.database import Database, sql_file
from popaccounts.assets.storage.hashes import digest_of, fingerprints
from popaccounts.assets.storage.memory import at_once
from popaccounts.assets.storage.scanning import Sums
from popaccounts.assets.storage.threads import Item, Result, sharing_cores
from popaccounts.data_contracts.axes.axes import Axes
from popaccounts.data_contracts.axes.partitions import Partition, partitions
from popaccounts.data_contracts.errors import CheckError
from popaccounts.data_contracts.notes import Note
from popaccounts.data_contracts.study.model import Study
from popaccounts.data_contracts.suites.rules import Suite
from popaccounts.data_contracts.tables.accounts import POPULATION
from popaccounts.data_contracts.tables.posterior import POSTERIOR
from popaccounts.data_contracts.tables.working import COHORT_INPUTS

progress = logging.getLogger("popaccounts")
_BYTES_WORTH_A_THREAD = 20e6


@dataclass(frozen=True)
class Concern:
    """A doubt about the data, under one of the suite's rules, in the words that the user sees."""

    rule: str
    blocks: bool
    text: str


@dataclass
class Built:
    """What a build reports beside its files. `facts` are for later stages, `figures` for people."""

    facts: dict[str, Any] = field(default_factory=dict)
    figures: dict[str, float] = field(default_factory=dict)
    notes: Sequence[Note] = ()
    slices: dict[str, str] = field(default_factory=dict)
    concerns: Sequence[Concern] = ()


@dataclass(frozen=True, eq=False, kw_only=True)
class Stage:
    """`build` writes one part's tables into a folder. `settings` is all that a part depends on
    besides `upstream` and the code.

    `gaps` gives a query for each of the suite's identities, on a database where the tables of the
    parts being checked are views. So are its `sums`, which are taken in one pass over each large
    table. `applies` says, for each rule that has a `when`, whether it does
    in a part.

    A stage is `partitioned` by sex and cohort, or has partition `keys` of its own, or neither.
    The suite's tables of a `published` stage, which has no partitions, go to the user. One that
    `advises` has concerns, and a further check in Dagster for each identity, to show them. One
    that `spreads` hands pieces of its work to a cluster, and so is not sent to a worker itself.
    """

    name: str
    group: str
    description: str
    upstream: Sequence["Stage"]
    build: Callable[["Workspace", str, Path], Built]
    suite: Suite
    gaps: Callable[["Workspace", Database, Sequence[str]], Mapping[str, str]]
    sums: Callable[["Workspace"], Mapping[str, Mapping[str, Sums]]] = lambda workspace: {}
    applies: Callable[["Workspace", str], Mapping[str, bool]] = lambda workspace, part: {}
    settings: Callable[["Workspace", str], Any] = lambda workspace, part: None
    partitioned: bool = False
    keys: tuple[str, ...] = ()
    published: bool = False
    advises: bool = False
    spreads: bool = False

    @property
    def code_version(self) -> str:
        """Of the package that builds it, and of the checking."""
        module = getattr(self.build, "func", self.build).__module__
        return version_of(module.rpartition(".")[0], "popaccounts.assets.core.checking")


def gap_queries(module: str, *rules: str, **fragments: object) -> dict[str, str]:
    """Each rule's query, from the folder `sql/gaps` beside a module's `__file__`."""
    return {rule: sql_file(module, f"gaps/{rule}", **fragments) for rule in rules}


@dataclass(frozen=True)
class Known:
    """By asset and part: the stamps that have been found current and passed, and digests of the
    settings. A run's workspaces share these, as nothing else writes while it holds the lock."""

    run: str = field(default_factory=lambda: uuid4().hex)
    passed: dict[tuple[str, str], Stamp] = field(default_factory=dict)
    settings: dict[tuple[str, str], str] = field(default_factory=dict)

    def __reduce__(self) -> tuple[Callable[[str], "Known"], tuple[str]]:
        return _known_here, (self.run,)  # another process finds them for itself, once


@lru_cache(maxsize=1)
def _known_here(run: str) -> Known:
    return Known(run)


class Workspace:
    """A study's working data. An instance remembers what it has found current, so make a new one
    for each piece of work.

    `accepted` fixes the versions of the sources; without it they are today's files. A `trial` is a
    folder for working data that nothing will be published from, so it does without Great
    Expectations, which is slow to start.
    """

    def __init__(
        self,
        study: Study,
        out: Path,
        sexes: tuple[str, ...],
        accepted: Mapping[str, Sequence[Any]] | None = None,
        archive: Path | None = None,
        trial: Path | None = None,
        known: Known | None = None,
    ) -> None:
        self.accepted = accepted
        self.archive = archive or out / ARCHIVE
        self.study = study
        self.frame = study.frame
        self.out = out
        self.sexes = sexes
        self.store = Store(trial or out / "work")
        self.is_trial = trial is not None
        self.partitions: dict[str, Partition] = partitions(study.frame, sexes)
        # A cluster's `map`, for a stage that has independent pieces of work inside it.
        self.spread: Callable[..., Iterator[Any]] | None = None
        self.cache: dict[Any, Any] = {}
        self.known = known or Known()

    def forget(self) -> None:
        """From here on, trust nothing that others have found."""
        self.known = Known()

    @cached_property
    def axes(self) -> Axes:
        """Known once the stocks are harmonised, or with no accounts, once they are first used."""
        first_use = POSTERIOR.name if self.frame.periods else POPULATION.name
        asset = COHORT_INPUTS if self.study.has_accounts else first_use
        facts = self.facts(asset)
        return Axes.of_study(self.study, self.sexes, facts["regions"], facts["attributes"])

    def parts(self, stage: Stage) -> list[str]:
        return list(self.partitions) if stage.partitioned else list(stage.keys or [WHOLE])

    def file(self, asset: str, table: str, part: str = WHOLE) -> Path:
        return self.store.folder(asset, part) / f"{table}.parquet"

    def files(self, asset: str, table: str) -> list[Path]:
        """A partitioned asset's table, in all its parts."""
        return [self.file(asset, table, part) for part in self.partitions]

    def facts(self, asset: str, part: str = WHOLE) -> dict[str, Any]:
        if (asset, part, "facts") not in self.cache:
            stamp = self.store.stamp(asset, part)
            if stamp is None:
                raise CheckError(f"{asset} has not been built. Materialise it first.")
            self.cache[asset, part, "facts"] = stamp.facts
        return dict(self.cache[asset, part, "facts"])

    def each(
        self, function: Callable[[Item], Result], items: Sequence[Item], bytes_each: float
    ) -> Iterator[Result]:
        """Independent pieces of work: on the cluster, or as many at once as fit in memory."""
        if self.spread:
            return self.spread(function, items)
        is_light = bytes_each < _BYTES_WORTH_A_THREAD
        return sharing_cores(function, items, 1 if is_light else at_once(bytes_each))

    def database(self) -> Database:
        return Database(spill=self.store.root / f".spill-{uuid4().hex}")

    def current(self, stage: Stage, part: str, damaged: bool = False) -> Stamp | None:
        """The part's stamp if it was built from today's inputs, whether checked or not.

        Its files must be as they were written, unless they may be `damaged`.
        """
        if not damaged and (stage.name, part) in self.known.passed:
            return self.known.passed[stage.name, part]
        recipe = self._recipe(stage, part)
        stamp = self.store.stamp(stage.name, part)
        if stamp is None or stamp.recipe != recipe:
            return None
        return stamp if damaged or self.store.is_intact(stage.name, part, stamp) else None

    def is_ready(self, stage: Stage, part: str) -> bool:
        try:
            self.require(stage, part)
        except CheckError:
            return False
        return True

    def require(self, stage: Stage, part: str) -> Stamp:
        """The stamp of a part that is current and has passed its suite, as all before it have."""
        if (stage.name, part) not in self.known.passed:
            stamp = self.current(stage, part)
            name = stage.name if part == WHOLE else f"{stage.name} ({part})"
            if stamp is None:
                raise CheckError(f"{name} is missing or out of date. Materialise it first.")
            if not stamp.passed:
                raise CheckError(f"{name} has not passed its checks, so nothing is built on it.")
            self.known.passed[stage.name, part] = stamp
        return self.known.passed[stage.name, part]

    def ensure(self, stage: Stage, part: str) -> tuple[Stamp, bool]:
        """Build a part unless it is current. Returns its stamp, and whether it was built now."""
        stamp = self.current(stage, part)
        if stamp and (stamp.passed or stamp.verdicts is None):
            return stamp, False
        recipe = self._recipe(stage, part)
        with self.store.aside() as folder:
            built = stage.build(self, part, folder)
            files = fingerprints(folder)
            content = [digest for digest, _, _ in files.values()]
            notes = [asdict(note) for note in built.notes]
            digest = digest_of([content, built.facts, notes])
            stamp = Stamp(recipe, digest, built.facts, built.figures, notes, files, built.slices)
            stamp.concerns = [asdict(concern) for concern in built.concerns]
            self.store.install(folder, stage.name, part, stamp)
        return stamp, True

    @cached_property
    def _common(self) -> str:
        return digest_of([self.frame.model_dump(), self.sexes])

    def _recipe(self, stage: Stage, part: str) -> str:
        if (stage.name, part) not in self.known.settings:
            settings = [stage.code_version, self._common, stage.settings(self, part)]
            self.known.settings[stage.name, part] = digest_of(settings)
        inputs = [self.known.settings[stage.name, part], part]
        for upstream in stage.upstream:
            same_part = (upstream.partitioned, upstream.keys) == (stage.partitioned, stage.keys)
            for upstream_part in [part] if same_part else self.parts(upstream):
                stamp = self.require(upstream, upstream_part)
                inputs.append(stamp.slices.get(part, stamp.digest))
        return digest_of(inputs)
