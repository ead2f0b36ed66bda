"""How each chart is drawn. Altair is slow to import, so `charts` keeps what this gives."""

import json

import altair as alt

from popaccounts.assets.report import account_charts as accounts
from popaccounts.assets.report import posterior_charts as posterior
from popaccounts.assets.report import rate_charts as rates
from popaccounts.assets.report.style import BOTH, CONFIG

_DRAWINGS = {
    "pyramid": accounts.pyramid,
    "population": accounts.population,
    "components": accounts.components,
    "components_over_time": accounts.components_over_time,
    "revisions": accounts.revisions,
    "residuals": accounts.residuals,
    "residuals_by_region": accounts.residuals_by_region,
    "balancing": accounts.balancing,
    "flows": accounts.flows,
    "mortality": rates.mortality,
    "fertility": rates.fertility,
    "migration_rates": rates.migration_rates,
    "life_expectancy": rates.life_expectancy,
    "projection": rates.projection,
    "forecast": rates.forecast,
    "fan": posterior.fan,
    "posterior_stock": posterior.stock,
    "coverage": posterior.coverage,
    "rhat": posterior.rhat,
}


def as_json() -> str:
    """In Vega-Lite, without data. Validating them is slow, so the tests do that instead."""
    specs = {}
    with alt.utils.schemapi.debug_mode(False):
        for name, draw in _DRAWINGS.items():
            specs[name] = draw().to_dict(validate=False, context={"top_level": False})
            for layer in specs[name].get("layer", []):
                layer.pop("data", None)
    return json.dumps({"charts": specs, "config": CONFIG, "both": BOTH})
