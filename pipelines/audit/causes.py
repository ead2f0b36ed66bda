"""What differs between the inputs, settings and software of two editions, and what it can move."""

import json
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from popaccounts.assets.edition.archive import ARCHIVE, archived
from popaccounts.assets.edition.edition import Edition
from popaccounts.assets.sources.waiting import changed_cells
from popaccounts.assets.storage.database import Database
from popaccounts.data_contracts.study.file import STUDY_FILE
from popaccounts.data_contracts.tables import PUBLISHED, posterior, projections, rates
from popaccounts.data_contracts.tables.table import Table
from popaccounts.pipelines.audit.corrections import CORRECTIONS, is_later


def _declared_in(*modules: object) -> frozenset[str]:
    found = (value for module in modules for value in vars(module).values())
    return frozenset(table.name for table in found if isinstance(table, Table))


_EVERY_TABLE = frozenset(PUBLISHED)
_ABOUT_THE_RUN = frozenset(table.name for table in PUBLISHED.values() if table.about_the_run)
# The keys that reach only some tables. Any other can reach them all.
_REACH = {
    "scenario": _declared_in(projections),
    "bayes": _declared_in(posterior),
    **dict.fromkeys(("rates", "life_table", "regions.groups"), _declared_in(rates, projections)),
    **dict.fromkeys(
        ("title", "schedule", "quality", "waiver", "frame.provisional_from"), frozenset[str]()
    ),
}
_STATUS = """CASE
    WHEN year NOT IN (SELECT year FROM accepted) THEN 'new'
    WHEN year NOT IN (SELECT year FROM today) THEN 'removed'
    ELSE 'revised'
END"""


@dataclass(frozen=True)
class Cause:
    name: str
    detail: str
    tables: frozenset[str] = _EVERY_TABLE

    def __str__(self) -> str:
        return f"{self.name}: {self.detail}"


def causes_of(before: Edition, after: Edition) -> list[Cause]:
    return [*_sources(before, after), *_settings(before, after), *_software(before, after)]


def _sources(before: Edition, after: Edition) -> Iterator[Cause]:
    """By the rows that were taken in, so a file that is only laid out anew causes nothing."""
    earlier = {source["name"]: source["asset"] for source in before.manifest["sources"]}
    for source in after.manifest["sources"]:
        if source["name"] not in earlier:
            continue  # the study file's change names it
        with Database() as database:
            database.view("accepted", before.lineage(earlier[source["name"]]))
            database.view("today", after.lineage(source["asset"]))
            found = changed_cells(database, _STATUS)
        for status, text in found.items():
            yield Cause(f"{status} {source['name']}", text)


def _settings(before: Edition, after: Edition) -> Iterator[Cause]:
    old, new = (edition.manifest["settings"] for edition in (before, after))
    for name in sorted((old | new).keys() - {STUDY_FILE}):
        if old.get(name) != new.get(name):
            yield Cause(
                name, "the file has changed" if name in old and name in new else "only one uses it"
            )
    if old[STUDY_FILE] == new[STUDY_FILE]:
        return
    was = _keys_of(before)
    now = _keys_of(after)
    if was is None or now is None:
        yield Cause(STUDY_FILE, "it has changed, and a version is missing from the archive")
        return
    for key in was | now:
        if was.get(key) != now.get(key):
            reach = (t for start, t in _REACH.items() if f"{key}.".startswith(f"{start}."))
            detail = f"{was.get(key, 'not set')} -> {now.get(key, 'not set')}"
            yield Cause(key, detail, next(reach, _EVERY_TABLE) | _ABOUT_THE_RUN)


def _keys_of(edition: Edition) -> dict[str, str] | None:
    digest = edition.manifest["settings"][STUDY_FILE]
    # An earlier run's folder is two below the archive's.
    for folder in (edition.out, edition.out.parent.parent):
        if (file := archived(folder / ARCHIVE, STUDY_FILE, digest)).is_file():
            return dict(_flattened(tomllib.loads(file.read_text(encoding="utf-8-sig"))))
    return None


def _flattened(keys: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    """Sources and scenarios are known by their names. Sources' order decides their precedence."""
    for key, value in keys.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        elif isinstance(value, list) and value and all(isinstance(v, dict) for v in value):
            names = [str(v.get("name") or v.get("series") or n) for n, v in enumerate(value, 1)]
            yield f"{prefix}{key}", ", ".join(names)
            for number, (name, table) in enumerate(zip(names, value, strict=True), 1):
                own = name if names.count(name) == 1 else number
                yield from _flattened(table, f"{prefix}{key}.{own}.")
        else:
            yield f"{prefix}{key}", json.dumps(value, ensure_ascii=False, default=str)


def _software(before: Edition, after: Edition) -> Iterator[Cause]:
    old, new = (edition.manifest["software"] for edition in (before, after))
    versions = [edition.manifest["version"] for edition in (before, after)]
    if old == new and versions[0] == versions[1]:
        return
    commits = [(edition.manifest.get("commit") or "")[:7] for edition in (before, after)]
    named = (
        f"{v} ({commit})" if commit else v for v, commit in zip(versions, commits, strict=True)
    )
    details = [" -> ".join(named)]
    details += ["other code"] * (versions[0] == versions[1] and old["code"] != new["code"])
    details += [
        f"{n} {old[n]} -> {new[n]}" for n in old if n != "code" and new.get(n, old[n]) != old[n]
    ]
    details += [
        f"since {correction.version}, {correction.summary}"
        for correction in CORRECTIONS
        if is_later(correction.version, versions[0]) != is_later(correction.version, versions[1])
    ]
    yield Cause("the software", "; ".join(details))
