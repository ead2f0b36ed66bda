"""What a rerun of some regions or years accepts."""

from collections.abc import Sequence
from itertools import compress

from popaccounts.assets.edition.edition import Edition, changed_settings
from popaccounts.assets.sources.accepted import todays_files
from popaccounts.assets.sources.layers import Accepted, Layer, Scope, laid_over
from popaccounts.data_contracts.errors import InputError, did_you_mean
from popaccounts.data_contracts.study.model import Study


def scope_of(study: Study, edition: Edition, regions: Sequence[str], years: Sequence[int]) -> Scope:
    """A group stands for its regions, and a year for the period that holds it."""
    frame = study.frame
    axes = edition.axes.without_states
    for region in regions:
        if not axes.members([region]).any():
            hint = did_you_mean(region, [*axes.regions, *axes.groups])
            raise InputError(
                f'"{region}" is not a region of this study', f"{hint}Correct --region."
            )
    for year in years:
        if not frame.first_year <= year <= frame.last_year:
            remedy = f"Give a --year from {frame.first_year} to {frame.last_year}."
            raise InputError(f"{year} is outside the frame", remedy)
    whole_country = len(axes.regions) == 1  # whose rows need not name it
    return Scope(
        [] if whole_country else list(compress(axes.regions, axes.members(regions))),
        sorted({frame.year(frame.date(year)) for year in years}),
    )


def accepted_in(edition: Edition) -> Accepted:
    return {
        source["name"]: [Layer.from_record(layer) for layer in source["layers"]]
        for source in edition.manifest["sources"]
    }


def accept_within(study: Study, edition: Edition, scope: Scope) -> Accepted:
    """The last run's inputs, with today's rows in place of those in the scope."""
    for name in changed_settings(study, edition):
        remedy = "It cannot be taken in for one region or year: do a full run, or undo the change."
        raise InputError("has changed since the last run", remedy, name)
    before = accepted_in(edition)
    return {s.name: laid_over(before[s.name], todays_files(study, s), scope) for s in study.sources}
