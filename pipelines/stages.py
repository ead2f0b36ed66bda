"""The graph of a study's stages, in the order that they run."""

from popaccounts.assets.accounts.assets import account_estimates, balanced_accounts
from popaccounts.assets.harmonise.assets import cohort_inputs
from popaccounts.assets.projection.assets import projection
from popaccounts.assets.sources.assets import source_stages
from popaccounts.assets.stage import Stage
from popaccounts.assets.tables.assets import table_stages
from popaccounts.data_contracts.study import Study
from popaccounts.pipelines.optional_stages import optional_stages


def stages_of(study: Study) -> list[Stage]:
    sources = source_stages(study)
    inputs = cohort_inputs(sources)
    estimates = account_estimates(inputs)
    balanced = balanced_accounts(inputs, estimates)
    tables = {stage.name: stage for stage in table_stages(inputs, estimates, balanced)}
    projected = projection([inputs, balanced, tables["population"], tables["survivorship"]])
    stages = [*sources, inputs, estimates, balanced, *tables.values(), projected]
    return [*stages, *optional_stages(study, {stage.name: stage for stage in stages})]
