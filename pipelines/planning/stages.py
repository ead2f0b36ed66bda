"""The graph of a study's stages, in the order that they run."""

from popaccounts.assets.accounts.assets import account_estimates, balanced_accounts
from popaccounts.assets.core.source_names import asset_names
from popaccounts.assets.core.stage import Stage
from popaccounts.assets.freeze.tables import with_frozen_years
from popaccounts.assets.harmonise.assets import cohort_inputs
from popaccounts.assets.posterior.assets import posterior_stage
from popaccounts.assets.projection.assets import projection_stages
from popaccounts.assets.projection.forecasts import forecast_stages
from popaccounts.assets.projection.no_history import base_population, supplied_life_table
from popaccounts.assets.quality.assets import quality, source_quality
from popaccounts.assets.rates.assets import rates
from popaccounts.assets.sources.assets import source_stages
from popaccounts.assets.tables.assets import table_stages
from popaccounts.data_contracts.study.model import Study
from popaccounts.data_contracts.tables.working import COHORT_INPUTS


def stages_of(study: Study) -> list[Stage]:
    sources = source_stages(study)
    stages = list(sources)
    if study.has_accounts:
        stages += _with_accounts(study, sources)
    elif not study.frame.periods:
        stages += _with_no_history(study, sources)
    if study.bayes:
        needed = (*asset_names(study), COHORT_INPUTS, "population")
        upstream = [stage for stage in stages if stage.name in needed]
        stages.append(posterior_stage(study, study.bayes, upstream))
    return [*stages, quality(stages)]


def _with_accounts(study: Study, sources: list[Stage]) -> list[Stage]:
    inputs = cohort_inputs(sources)
    judged = source_quality(inputs)
    estimates = account_estimates(inputs, judged)
    balanced = balanced_accounts(inputs, estimates)
    tables = table_stages(study, inputs, estimates, balanced)
    tables = [with_frozen_years(study, stage) for stage in tables]
    derived = [
        with_frozen_years(study, rates([inputs, *tables])),
        *projection_stages(study, [inputs, *tables]),
    ]
    forecasts = forecast_stages(study, [inputs, *tables, derived[-1]])
    return [inputs, judged, estimates, balanced, *tables, *derived, *forecasts]


def _with_no_history(study: Study, sources: list[Stage]) -> list[Stage]:
    population = base_population(sources)
    life_table = supplied_life_table(study, population)
    return [population, *life_table, *projection_stages(study, [population])]
