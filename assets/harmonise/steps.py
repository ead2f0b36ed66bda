"""The steps of harmonisation, in their order."""

from dataclasses import dataclass

from popaccounts.assets.harmonise import cohorts, completeness, coverage, unknowns
from popaccounts.assets.harmonise.controls import scale_to_controls
from popaccounts.assets.harmonise.convert import convert
from popaccounts.assets.harmonise.deaths_limit import limit_deaths
from popaccounts.assets.harmonise.graduate import graduate
from popaccounts.assets.harmonise.infants import estimate_infant_migrants
from popaccounts.assets.harmonise.lexis_split import split_between_cohorts
from popaccounts.assets.harmonise.load import load
from popaccounts.assets.harmonise.mothers import place_mothers
from popaccounts.assets.harmonise.net_flows import NetPeriods, settle_net_flows
from popaccounts.assets.harmonise.pairs import fit_to_margins
from popaccounts.assets.harmonise.precedence import choose_between_sources
from popaccounts.assets.harmonise.reference import Reference
from popaccounts.assets.harmonise.rows import Rows


@dataclass(frozen=True)
class Harmonised:
    """`counted` are the dates with a stock."""

    counted: list[int]
    net_periods: NetPeriods
    by_mother: bool


def harmonise(rows: Rows) -> Harmonised:
    load(rows)
    net_periods = _one_measurement(rows)
    cohorts.age_stocks_by_cohort(rows)
    reference = Reference(rows)
    _into_cohorts(rows, reference)
    convert(rows, reference)
    limit_deaths(rows, reference)
    return Harmonised(reference.counted, net_periods, place_mothers(rows))


def _one_measurement(rows: Rows) -> NetPeriods:
    """On the sources' own ages: one count of each flow, with every sex and region known."""
    coverage.cut_to_periods(rows)
    completeness.check_ages(rows)
    choose_between_sources(rows, coverage.coverage(rows))
    coverage.repeat_short_intervals(rows)
    covered = coverage.coverage(rows)
    coverage.refuse_gaps(rows, covered)

    unknowns.spread_within_sources(rows)
    counted = rows.among(rows.numbers(control=False))
    unknowns.spread_regions_like_stocks(rows, counted)
    # Pairs with no sex wait: in and out totals may tell it better than the stocks do.
    with_totals = bool(coverage.years_of(covered, "in_migration", "out_migration"))
    unknowns.spread_sexes(rows, counted + " AND series <> 'migration'" * with_totals)
    completeness.refuse_incomplete_stocks(rows)
    rows.leave_out("origin = destination", "stayers", "stayers, and moves within a region")

    scale_to_controls(rows)
    net_periods = settle_net_flows(rows, covered)
    fit_to_margins(rows)
    unknowns.spread_sexes(rows, "true")
    rows.leave_out(f"sex NOT IN {(-1, *rows.sexes)}", "sex", "rows of a sex that the stocks lack")
    return net_periods


def _into_cohorts(rows: Rows, reference: Reference) -> None:
    cohorts.to_start_ages(rows)
    estimate_infant_migrants(rows, reference)
    rows.db.run("DELETE FROM rows WHERE count = 0 AND series <> 'population'")
    cohorts.to_period_ages(rows)
    graduate(rows, reference)
    split_between_cohorts(rows, reference)
