"""Stages that a study has only when it asks for them."""

from collections.abc import Mapping

from popaccounts.assets.stage import Stage
from popaccounts.data_contracts.study import Study


def optional_stages(study: Study, earlier: Mapping[str, Stage]) -> list[Stage]:
    return []
