"""What today's files hold that an edition has not taken in."""

from popaccounts.assets.edition.edition import Edition, changed_settings
from popaccounts.assets.edition.manifest import Waiting
from popaccounts.assets.sources.waiting import waiting_in_sources
from popaccounts.data_contracts.study.model import Study


def waiting_revisions(study: Study, edition: Edition) -> list[Waiting]:
    """One or two for each source, or one for each file that is taken in only whole."""
    if changed := changed_settings(study, edition):
        return [Waiting(text=f"{name} has changed", frozen=False) for name in changed]
    entries = edition.manifest["sources"]
    rows = [edition.lineage(entry["asset"]) for entry in entries]
    return waiting_in_sources(study.until(edition.axes.frame.last_year), entries, rows)
