"""Stages that a study has only when it asks for them."""

from collections.abc import Mapping

from popaccounts.assets.layout import COHORT_INPUTS
from popaccounts.assets.posterior.assets import posterior_stage
from popaccounts.assets.sources.assets import asset_names
from popaccounts.assets.stage import Stage
from popaccounts.data_contracts.study import Study


def optional_stages(study: Study, earlier: Mapping[str, Stage]) -> list[Stage]:
    if study.bayes is None:
        return []
    upstream = [earlier[name] for name in (*asset_names(study), COHORT_INPUTS, "population")]
    return [posterior_stage(study, study.bayes, upstream)]
