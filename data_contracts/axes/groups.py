"""Totals for named groups of regions."""

from collections.abc import Sequence

from popaccounts.data_contracts.axes.names import folded
from popaccounts.data_contracts.errors import InputError, did_you_mean
from popaccounts.data_contracts.study.file import STUDY_FILE
from popaccounts.data_contracts.study.model import Study


def resolve_groups(study: Study, regions: Sequence[str]) -> dict[str, list[str]]:
    """Each group's members, as the stocks spell them."""
    known = {folded(region): region for region in regions}
    for group, members in study.regions.groups.items():
        for member in members:
            if folded(member) not in known:
                problem = f'"{member}" in the group "{group}" is not a region of the stocks'
                remedy = f"{did_you_mean(member, regions)}Correct it in [regions.groups]."
                raise InputError(problem, remedy, STUDY_FILE)
    return {
        group: sorted({known[folded(member)] for member in members})
        for group, members in study.regions.groups.items()
    }
