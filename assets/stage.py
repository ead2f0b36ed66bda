"""A stage of the pipeline, and a study's workspace: what is built, current and checked."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import cache
from importlib import metadata, resources
from pathlib import Path
from typing import Any
from uuid import uuid4

from popaccounts.assets.database import Database
from popaccounts.assets.partitions import Partition, partitions
from popaccounts.assets.store import WHOLE, Stamp, Store, digest_of, file_digest, fingerprints
from popaccounts.data_contracts.errors import CheckError
from popaccounts.data_contracts.notes import Note
from popaccounts.data_contracts.study import Study
from popaccounts.data_contracts.suites import Suite

progress = logging.getLogger("popaccounts")
ARCHIVE = "inputs"
_LIBRARIES = ("duckdb", "numpy", "pandas", "pyarrow", "scipy", "great-expectations")


@dataclass
class Built:
    """What a build reports beside its files. `facts` are for later stages, `figures` for people."""

    facts: dict[str, Any] = field(default_factory=dict)
    figures: dict[str, float] = field(default_factory=dict)
    notes: Sequence[Note] = ()
    slices: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Stage:
    """`build` writes one part's tables into a folder. `evidence` gives the query that measures
    the suite's identities, on a database where those tables are views. `settings` is all that
    the result depends on besides `upstream` and the code.

    A stage is `partitioned` by sex and cohort, or has partition `keys` of its own, or neither.
    The suite's tables of a `published` stage, which has no partitions, go to the user.
    """

    name: str
    group: str
    description: str
    upstream: Sequence["Stage"]
    build: Callable[["Workspace", str, Path], Built]
    suite: Suite
    evidence: Callable[["Workspace", Database], str]
    settings: Callable[["Workspace"], Any] = lambda workspace: None
    partitioned: bool = False
    keys: tuple[str, ...] = ()
    published: bool = False


@cache
def code_version() -> str:
    """A hash of the code and libraries that compute the tables."""
    roots = [resources.files(f"popaccounts.{p}") for p in ("engine", "data_contracts", "assets")]
    files = [f for root in roots for f in sorted(Path(str(root)).rglob("*"))]
    code = [file_digest(file) for file in files if file.suffix in (".py", ".sql")]
    return digest_of([code, library_versions()])


@cache
def library_versions() -> dict[str, str]:
    return {library: metadata.version(library) for library in _LIBRARIES}


class Workspace:
    """A study's working data. An instance remembers what it has found current, so make a new one
    for each piece of work.

    `accepted` fixes the versions of the sources; without it they are today's files.
    """

    def __init__(
        self,
        study: Study,
        out: Path,
        sexes: tuple[str, ...],
        accepted: Mapping[str, Sequence[Any]] | None = None,
        archive: Path | None = None,
    ) -> None:
        self.accepted, self.archive = accepted, archive or out / ARCHIVE
        self.study, self.frame, self.out, self.sexes = study, study.frame, out, sexes
        self.store = Store(out / "work")
        self.partitions: dict[str, Partition] = partitions(study.frame, sexes)
        # A cluster's `map`, for a stage that has independent pieces of work inside it.
        self.spread: Callable[..., Iterator[Any]] | None = None
        self.cache: dict[Any, Any] = {}
        self._current: dict[tuple[str, str], Stamp] = {}
        self._settings: dict[str, str] = {}

    def parts(self, stage: Stage) -> list[str]:
        return list(self.partitions) if stage.partitioned else list(stage.keys or [WHOLE])

    def file(self, asset: str, table: str, part: str = WHOLE) -> Path:
        return self.store.folder(asset, part) / f"{table}.parquet"

    def files(self, asset: str, table: str) -> list[Path]:
        """A partitioned asset's table, in all its parts."""
        return [self.file(asset, table, part) for part in self.partitions]

    def facts(self, asset: str) -> dict[str, Any]:
        if (asset, "facts") not in self.cache:
            stamp = self.store.stamp(asset)
            if stamp is None:
                raise CheckError(f"{asset} has not been built. Materialise it first.")
            self.cache[asset, "facts"] = stamp.facts
        return dict(self.cache[asset, "facts"])

    def database(self) -> Database:
        return Database(spill=self.store.root / f".spill-{uuid4().hex}")

    def current(self, stage: Stage, part: str, damaged: bool = False) -> Stamp | None:
        """The part's stamp if it was built from today's inputs, whether checked or not.

        Its files must be as they were written, unless they may be `damaged`.
        """
        recipe, stamp = self._recipe(stage, part), self.store.stamp(stage.name, part)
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
        if (stage.name, part) not in self._current:
            stamp = self.current(stage, part)
            name = stage.name if part == WHOLE else f"{stage.name} ({part})"
            if stamp is None:
                raise CheckError(f"{name} is missing or out of date. Materialise it first.")
            if not stamp.passed:
                raise CheckError(f"{name} has not passed its checks, so nothing is built on it.")
            self._current[stage.name, part] = stamp
        return self._current[stage.name, part]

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
            self.store.install(folder, stage.name, part, stamp)
        return stamp, True

    def _recipe(self, stage: Stage, part: str) -> str:
        if stage.name not in self._settings:
            settings = [code_version(), self.frame.model_dump(), self.sexes, stage.settings(self)]
            self._settings[stage.name] = digest_of(settings)
        inputs = [self._settings[stage.name], part]
        for upstream in stage.upstream:
            same_part = (upstream.partitioned, upstream.keys) == (stage.partitioned, stage.keys)
            for upstream_part in [part] if same_part else self.parts(upstream):
                stamp = self.require(upstream, upstream_part)
                inputs.append(stamp.slices.get(part, stamp.digest))
        return digest_of(inputs)
