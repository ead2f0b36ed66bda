"""The steps of harmonisation, in their order. Each says what ages mean before it and after."""

from pathlib import Path

import numpy as np

from popaccounts.assets.core.layout import Layout
from popaccounts.assets.edition.edition import Edition
from popaccounts.assets.harmonise import tallies
from popaccounts.assets.harmonise.fit.refit import Ties, refit_shares
from popaccounts.assets.harmonise.frozen_stock import take_frozen_stock
from popaccounts.assets.harmonise.load import load
from popaccounts.assets.harmonise.measure import completeness, coverage, unknowns
from popaccounts.assets.harmonise.measure.controls import (
    scale_to_controls,
    set_aside_stock_controls,
)
from popaccounts.assets.harmonise.measure.net_flows import NetPeriods, settle_net_flows
from popaccounts.assets.harmonise.measure.pairs import fit_to_margins
from popaccounts.assets.harmonise.measure.precedence import (
    choose_between_sources,
    warn_of_unused_sources,
)
from popaccounts.assets.harmonise.measure.residual_flows import residual_flows
from popaccounts.assets.harmonise.measure.undercount import divide_by_coverage
from popaccounts.assets.harmonise.place import census_day, cohorts
from popaccounts.assets.harmonise.place.convert import convert
from popaccounts.assets.harmonise.place.deaths_limit import limit_deaths
from popaccounts.assets.harmonise.place.graduate import graduate
from popaccounts.assets.harmonise.place.infants import estimate_infant_migrants
from popaccounts.assets.harmonise.place.lexis_split import split_between_cohorts
from popaccounts.assets.harmonise.place.mothers import place_mothers
from popaccounts.assets.harmonise.place.reference import Reference
from popaccounts.assets.harmonise.place.special import take_out_and_put_back
from popaccounts.assets.harmonise.rows import Rows
from popaccounts.assets.harmonise.stretches import Stretch, cut_out
from popaccounts.assets.harmonise.working import NO_CELL
from popaccounts.assets.storage.database import sql_file
from popaccounts.data_contracts.series import NET_OF, OTHER_CHANGES


def harmonise(
    rows: Rows, folder: Path, scratch: Path, frozen: Edition | None = None
) -> tuple[Layout, Reference, list[Stretch]]:
    """The tallies that the quality stages judge go into `folder`, from before the refit.

    A large study's flows may be cut out in stretches, which wait in `scratch` for `place_flows`.
    """
    load(rows)
    divide_by_coverage(rows)
    unknowns.refuse_idle_sex_ratio(rows)
    tallies.save_as_given(rows, folder)
    rows.leave_out(
        rows.among(rows.numbers(compare=True)), "compare", "only compared with the account"
    )
    net_periods, residual, controlled = _one_measurement(rows)
    warn_of_unused_sources(rows)
    take_frozen_stock(rows, frozen)
    cohorts.age_stocks_by_cohort(rows)
    reference = Reference(rows)
    _to_period_ages(rows, reference)
    series = rows.series()
    stretches = [] if controlled else cut_out(rows, reference, series, scratch)
    reference, rolled = _into_cohorts(rows, reference, folder)
    tallies.save_people(rows, reference, folder)
    split_open = [date for (date,) in rows.db.records(sql_file(__file__, "split_open"))]
    split_open = [date for date in split_open if date not in rolled]
    by_mother = _close_cohorts(rows, reference, split_open)
    series = series if stretches else rows.series()
    layout = Layout(
        counted=[int(date) for date in reference.counted],
        split_open=split_open,
        net_periods=net_periods,
        residual_flows=residual,
        by_mother=by_mother,
        has_parts=rows.study.has_parts or bool(controlled) or bool(series & set(OTHER_CHANGES)),
        held=[net for net in NET_OF if _is_held(rows, series, net)],
        controlled=controlled,
    )
    return layout, reference, stretches


def place_flows(rows: Rows, stretch: Stretch, layout: Layout, folder: Path) -> None:
    """The steps that a stretch has missed. Its stocks are the whole study's to tally and save."""
    _into_cohorts(rows, stretch.reference, folder, without=("population",))
    _close_cohorts(rows, stretch.reference, layout.split_open, stretch.ties)


def _into_cohorts(
    rows: Rows, reference: Reference, folder: Path, without: tuple[str, ...] = ()
) -> tuple[Reference, list[int]]:
    """Afterwards a row lies in one cohort. Returns the stocks, and the dates of rolled ones."""
    graduate(rows, reference)
    split_between_cohorts(rows, reference)
    take_out_and_put_back(rows, reference)
    convert(rows, reference)
    if not without:
        census_day.warn_of_unused_counts(rows, reference.counted)
    if rolled := census_day.roll_counts(rows, reference):
        reference = Reference(rows)
    tallies.save_as_placed(rows, folder, without)
    return reference, rolled


def _close_cohorts(
    rows: Rows, reference: Reference, split_open: list[int], ties: Ties | None = None
) -> bool:
    """Returns whether infants are told apart by their mothers' cohort."""
    if rows.study.balancing.refit:
        refit_shares(rows, reference, split_open, ties)
    limit_deaths(rows, reference)
    return place_mothers(rows)


def _is_held(rows: Rows, series: set[str], net: str) -> bool:
    part = rows.study.residual_part
    return bool(part and part.series == net) or f"held_{net}" in series


def _one_measurement(rows: Rows) -> tuple[NetPeriods, list[str], list[int]]:
    """One count of each flow, with every sex and region known. Returns the periods of net flows,
    the flows that are residuals, and the dates that have only a control.

    Through all these steps, ages stay in each source's own groups, at the time that its `age_at`
    says. Only unknown ages change: they are spread over those groups.
    """
    coverage.cut_to_periods(rows)
    completeness.check_ages(rows)
    choose_between_sources(rows, coverage.coverage(rows))
    coverage.repeat_short_intervals(rows)
    covered = coverage.coverage(rows)
    residual = residual_flows(rows, covered)
    coverage.refuse_gaps(rows, covered, residual)

    unknowns.spread_within_sources(rows)
    counted = rows.among(rows.numbers(control=False))
    unknowns.spread_regions_like_stocks(rows, counted)
    # Pairs with no sex wait: in and out totals may tell it better than the stocks do.
    with_totals = bool(coverage.years_of(covered, *NET_OF["net_migration"]))
    unknowns.spread_sexes(rows, f"{counted} AND series <> 'migration'" if with_totals else counted)
    completeness.refuse_incomplete_stocks(rows)
    rows.leave_out("origin = destination", "stayers", "stayers, and moves within a region")

    controlled = set_aside_stock_controls(rows)
    scale_to_controls(rows)
    net_periods = settle_net_flows(rows, covered)
    fit_to_margins(rows)
    unknowns.spread_sexes(rows, "true")
    rows.leave_out(f"sex NOT IN {(-1, *rows.sexes)}", "sex", "rows of a sex that the stocks lack")
    net_periods |= {net: list(range(rows.frame.periods)) for net in residual}
    return net_periods, residual, controlled


def _to_period_ages(rows: Rows, reference: Reference) -> None:
    # A fitted flow has no line, but the refit must know its pieces as one figure.
    if len(fitted := np.flatnonzero(rows.table["cell"] == NO_CELL)):
        rows.table.set(fitted, {"cell": np.arange(-len(fitted), 0) + NO_CELL})
    cohorts.to_start_ages(rows)
    estimate_infant_migrants(rows, reference)
    rows.table.delete("count = 0 AND NOT is_stock(series)")
    cohorts.to_period_ages(rows)
