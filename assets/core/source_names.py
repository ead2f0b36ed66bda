"""The sources' assets, by name. Later stages find them here without depending on the readers."""

from popaccounts.data_contracts.axes.names import slug
from popaccounts.data_contracts.study.model import Study


def asset_names(study: Study) -> list[str]:
    """A name for each source that is safe as an asset key and as a folder."""
    names: list[str] = []
    for position, source in enumerate(study.sources, 1):
        name = f"source_{slug(source.name)}"
        while name in names or name == "source_":
            name = f"{name}_{position}"
        names.append(name)
    return names
