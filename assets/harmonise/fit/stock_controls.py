"""Controls on stocks that are not counted. What they add or take away is an other change."""

from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from popaccounts.assets.core.layout import Layout
from popaccounts.assets.core.stage import Workspace
from popaccounts.assets.harmonise.histories import Histories
from popaccounts.assets.harmonise.measure.states import as_coarse_as
from popaccounts.assets.harmonise.rows import ABSENT, Rows
from popaccounts.assets.harmonise.saving import save_events, save_stocks
from popaccounts.assets.storage.database import sql_file
from popaccounts.data_contracts.axes.axes import NONE
from popaccounts.data_contracts.labels.words import BORN
from popaccounts.engine.arrays import Floats
from popaccounts.engine.rates.rates import aged, in_cohorts
from popaccounts.engine.solver import margins
from popaccounts.engine.solver.margins import Margin

_MOST_PASSES = 12
_NEAR = 1e-8  # persons in a cell
_NOTABLE = 0.05  # of the people that a control is over
_DETAIL = "the difference from stocks that are not counted is booked as an other change"


@dataclass(frozen=True)
class _Control:
    """`margin` is over the cells of a stock by sex, age group and region."""

    source: int
    margin: Margin


@dataclass(frozen=True)
class _Cohorts:
    """`stocks` are by date, sex, age group and region, and `closing` by period, sex, cohort and
    region. `mothers` has, by period and sex, a mother's age that infants are told apart by."""

    stocks: Floats
    closing: Floats
    mothers: np.ndarray


def meet_stock_controls(workspace: Workspace, rows: Rows, layout: Layout, folder: Path) -> None:
    """Other changes alter the migrants who die, and the error that is spread between counts, so the
    accounts are made again until the controls hold."""
    controls = {date: _controls(rows, date) for date in layout.controlled}
    if not controls:
        return
    for passes in range(_MOST_PASSES):
        cohorts = _cohorts(workspace, rows, layout, folder)
        other = _other_changes(rows, layout, controls, cohorts, is_first=not passes)
        if np.abs(other).max() <= _NEAR + 1e-14 * cohorts.stocks.max():
            break
        period, sex, cohort, region = np.nonzero(np.abs(other) > 1e-10)
        nearest = [min(controls, key=lambda d: abs(d - p - 0.6)) for p in range(len(other))]
        new = {
            "source": np.array([controls[date][0].source for date in nearest])[period],
            "series": "stock_control",
            "date": period,
            "sex": rows.axes.sex_codes[sex],
            "age": cohort + BORN,
            "mother_age": np.where(cohort == 0, cohorts.mothers[period, sex], NONE),
            "region": region,
            "count": other[period, sex, cohort, region],
        }
        rows.add(pd.DataFrame(new), "control", _DETAIL)
    _save(rows, controls, folder)


def _controls(rows: Rows, date: int) -> list[_Control]:
    axes = rows.axes
    found = rows.db.frame(sql_file(__file__, "control_totals"), date=date)
    controls = []
    for source, totals in found.groupby("source"):
        coarse = as_coarse_as(rows, int(source), "range")
        places = rows.db.frame(f"SELECT {coarse} AS code FROM range(outside()) ORDER BY range")
        members = places.groupby("code").indices | {ABSENT: np.arange(len(places))}
        index = np.full((len(axes.sexes), len(axes.ages), len(axes.regions)), -1)
        for number, total in enumerate(totals.itertuples()):
            sexes = slice(None) if total.sex == ABSENT else axes.sex_slot(total.sex)
            own = index[sexes, total.first : total.last + 1]
            if not total.is_whole:
                remedy = "Give the control whole age groups of the frame, or none."
                raise rows.error(source, total.cell, "these ages cut across the frame's", remedy)
            if (own[..., members[total.origin]] >= 0).any():
                remedy = "Keep one of the two, with where or drop."
                raise rows.error(source, total.cell, "this total overlaps another", remedy)
            own[..., members[total.origin]] = number
        name = f'"{rows.sources[source].name}" in {rows.frame.year(date)}, total'
        controls.append(_Control(source, Margin(name, index.ravel(), totals["count"].to_numpy())))
    return controls


def _cohorts(workspace: Workspace, rows: Rows, layout: Layout, folder: Path) -> _Cohorts:
    axes = rows.axes
    periods = rows.frame.periods
    opening, closing = np.zeros((2, periods, *axes.shape))
    mothers = np.full((periods, len(axes.sexes)), NONE)
    most = np.full(mothers.shape, -1.0)
    with TemporaryDirectory(dir=folder) as scratch:
        save_stocks(rows, layout, Path(scratch))
        save_events(rows, layout, Path(scratch))
        histories = Histories(rows.study, axes, layout, Path(scratch))
        histories.model = replace(histories.model, shortfall_limit=np.inf)
        for partition in workspace.partitions.values():
            sex = axes.sexes.index(partition.sex)
            for found in histories.of(partition).estimates():
                events = found.events
                people = events.kept(found.account) if found.closing is None else found.closing
                opening[events.period, sex, events.age - BORN] = found.opening
                closing[events.period, sex, events.age - BORN] += people
                if events.mother_age is not None and people.sum() > most[events.period, sex]:
                    most[events.period, sex] = people.sum()
                    mothers[events.period, sex] = events.mother_age
    return _Cohorts(np.concatenate([opening[:1, :, 1:], aged(closing)]), closing, mothers)


def _other_changes(
    rows: Rows, layout: Layout, controls: dict[int, list[_Control]], found: _Cohorts, is_first: bool
) -> Floats:
    """What a control adds stays in its cohorts as far as the next count, where it is taken out."""
    other = np.zeros(found.closing.shape)
    none = np.zeros(found.stocks[0].shape)

    def to_controls(date: int, added: Floats) -> Floats:
        stock = np.maximum(found.stocks[date] + added, 0.0)
        return _scaled(rows, controls[date], stock, is_first) - stock if date in controls else none

    added = none
    for period in reversed(range(layout.counted[0])):
        closing = in_cohorts(added, found.closing[period])
        other[period, :, 0] = closing[:, 0]
        other[period, :, 1:] = -to_controls(period, closing[:, 1:])
        added = closing[:, 1:] - other[period, :, 1:]
    added = none
    for period in range(layout.counted[0], rows.frame.periods):
        opening = np.pad(added, ((0, 0), (1, 0), (0, 0)))
        more = to_controls(period + 1, aged(opening))
        other[period] = (
            -opening if period + 1 in layout.counted else in_cohorts(more, found.closing[period])
        )
        added = aged(opening + other[period])
    return other


def _scaled(rows: Rows, controls: list[_Control], stock: Floats, is_first: bool) -> Floats:
    source = controls[0].source
    remedy = "Check its years and its scale, and that the controls agree with each other."
    try:
        result = margins.balance(stock.ravel(), [control.margin for control in controls])
    except margins.MarginError as error:
        raise rows.error(source, None, str(error), remedy) from None
    if not result.converged:
        problem = f"the stocks cannot be scaled to meet {', '.join(result.unmet[:3])}"
        raise rows.error(source, None, problem, remedy)
    for control in controls if is_first else ():
        margin = control.margin
        people = margin.sums(stock.ravel())
        if (gap := np.abs(margin.target - people).sum()) > _NOTABLE * people.sum():
            detail = (
                f"{margin.name} {margin.target.sum():,.0f}, is {gap / people.sum():.0%} from the "
                f"{people.sum():,.0f} that the flows give. Check its scale and its years"
            )
            rows.note("warning", control.source, "control", float(gap), detail)
    return result.cells.reshape(stock.shape)


def _save(rows: Rows, controls: dict[int, list[_Control]], folder: Path) -> None:
    """Each total with its cells, for the rule that holds `population` to them."""
    axes = rows.axes
    sex, age, region = np.indices((len(axes.sexes), len(axes.ages), len(axes.regions)))
    cells = pd.DataFrame(
        {"sex": axes.sex_codes[sex.ravel()], "age": age.ravel(), "region": region.ravel()}
    )
    tables = []
    for date, own in controls.items():
        for control in own:
            index = control.margin.index
            keys = {"source": control.source, "date": date, "total": index}
            tables.append(cells.assign(**keys, target=control.margin.target[index])[index >= 0])
    pd.concat(tables).to_parquet(folder / "controls.parquet", index=False)
