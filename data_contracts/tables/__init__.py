"""Every stored table, declared once."""

from popaccounts.data_contracts.tables import accounts, posterior, projections, rates, records

FORMAT_VERSION = 1

PUBLISHED = {
    table.name: table
    for table in (
        accounts.ACCOUNTS,
        accounts.COMPONENTS,
        accounts.PARTS,
        accounts.POPULATION,
        accounts.SURVIVORSHIP,
        accounts.CORRECTIONS,
        rates.RATES,
        rates.TOTAL_FERTILITY,
        rates.MORTALITY_MEASURES,
        rates.SURVIVAL_PROBABILITIES,
        rates.LIFE_TABLE,
        rates.INDICATORS,
        projections.PROJECTION,
        projections.PROJECTED_COMPONENTS,
        projections.BACKTEST,
        projections.PROJECTION_INTERVALS,
        projections.BACKTEST_SCORES,
        *posterior.TABLES,
        records.QUALITY,
        records.NOTES,
        records.CHECKS,
    )
}
