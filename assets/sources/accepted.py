"""Reading a source's accepted rows from the versions of its files."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

import pyarrow.parquet as pq

from popaccounts.assets.core.stage import Built, Workspace
from popaccounts.assets.edition.archive import digests, restored, restored_name
from popaccounts.assets.reading.files import source_files
from popaccounts.assets.reading.source import Reading, read_source
from popaccounts.assets.sources.layers import Layer
from popaccounts.data_contracts.axes.lookup import read_lookup
from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.study.model import Study
from popaccounts.data_contracts.study.source import Source


def todays_files(study: Study, source: Source) -> dict[str, str]:
    return digests(study.folder, source_files(study, source))


def layers_of(workspace: Workspace, source: Source) -> Sequence[Layer]:
    if workspace.accepted is not None:
        return workspace.accepted[source.name]
    if ("layers", source.name) not in workspace.cache:
        workspace.cache["layers", source.name] = [Layer(todays_files(workspace.study, source))]
    return list(workspace.cache["layers", source.name])


def read_accepted(workspace: Workspace, source: Source, target: Path) -> Built:
    """Rows are written layer by layer, so a row's number tells which version it is from."""
    layers = layers_of(workspace, source)
    if len(layers) == 1:
        readings = [_read_version(workspace, source, layers[0], target)]
        counts = [pq.read_metadata(target).num_rows]
    else:
        with workspace.store.aside() as scratch:
            files = [scratch / f"{number}.parquet" for number in range(len(layers))]
            pairs = zip(layers, files, strict=True)
            readings = [_read_version(workspace, source, layer, file) for layer, file in pairs]
            if len({reading.roles for reading in readings}) > 1:
                problem = f'the revised "{source.name}" has other columns than the accepted one'
                raise InputError(
                    problem, "Take it in whole, with a full run.", min(layers[-1].files)
                )
            counts = _overlay(workspace, layers, files, target)
    records = [asdict(layer) | {"rows": rows} for layer, rows in zip(layers, counts, strict=True)]
    facts = {"roles": list(readings[0].roles), "files": layers[-1].files, "layers": records}
    notes = list(dict.fromkeys(note for reading in readings for note in reading.notes))
    return Built(facts, {"rows": sum(counts)}, notes)


def _read_version(workspace: Workspace, source: Source, layer: Layer, target: Path) -> Reading:
    study = workspace.study
    if workspace.accepted is None or _is_todays(study, source, layer):
        reading = read_source(study, source, target)
        if not _is_todays(study, source, layer):
            raise InputError("changed while it was read", "Run the study again.", min(layer.files))
        return reading
    with restored(workspace.archive, layer.files) as folder:
        then = study.model_copy()
        then._folder = folder
        names = list(map(restored_name, layer.files))
        return read_source(then, source.model_copy(update={"file": names}), target)


def _is_todays(study: Study, source: Source, layer: Layer) -> bool:
    try:
        return todays_files(study, source) == layer.files
    except InputError:
        return False


def _overlay(
    workspace: Workspace, layers: Sequence[Layer], files: list[Path], target: Path
) -> list[int]:
    lookup = read_lookup(workspace.study)
    queries = []
    with workspace.database() as database:
        database.view("read", files)
        scopes = [
            layer.scope.condition(database, f"names_{number}", workspace.frame, lookup)
            for number, layer in enumerate(layers)
        ]
        for number, file in enumerate(files):
            database.view(f"version_{number}", file)
            covered = " OR ".join(["false", *(f"({scope})" for scope in scopes[number + 1 :])])
            queries.append(f"FROM version_{number} WHERE {scopes[number]} AND NOT ({covered})")
        database.save(" UNION ALL BY NAME ".join(queries), target)
        return [database.value(f"SELECT count(*) {query}") for query in queries]
