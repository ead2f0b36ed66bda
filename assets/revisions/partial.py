"""What a rerun of some regions or years accepts."""

from collections.abc import Sequence

from popaccounts.assets.harmonise.regions import folded
from popaccounts.assets.publish.edition import Edition
from popaccounts.assets.revisions.accepted import todays_files
from popaccounts.assets.revisions.layers import Accepted, Layer, Scope, laid_over
from popaccounts.assets.revisions.waiting import changed_settings
from popaccounts.data_contracts.errors import InputError, did_you_mean
from popaccounts.data_contracts.study import Study


def scope_of(study: Study, edition: Edition, regions: Sequence[str], years: Sequence[int]) -> Scope:
    """A group stands for its regions, and a year for the period that holds it."""
    frame, manifest = study.frame, edition.manifest
    known = {folded(name): members for name, members in manifest["groups"].items()}
    known |= {folded(name): [name] for name in manifest["regions"]}
    for region in regions:
        if folded(region) not in known:
            hint = did_you_mean(region, [*manifest["regions"], *manifest["groups"]])
            raise InputError(
                f'"{region}" is not a region of this study', f"{hint}Correct --region."
            )
    for year in years:
        if not frame.first_year <= year <= frame.last_year:
            remedy = f"Give a --year from {frame.first_year} to {frame.last_year}."
            raise InputError(f"{year} is outside the frame", remedy)
    members = {member for region in regions for member in known[folded(region)]}
    whole_country = len(manifest["regions"]) == 1  # whose rows need not name it
    return Scope(
        [] if whole_country else sorted(members),
        sorted({year - (year - frame.first_year) % frame.step for year in years}),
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
