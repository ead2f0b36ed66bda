"""A user's file of rates, probabilities or counts, laid out on the frame's cohorts."""

import tempfile
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

from popaccounts.assets.reading.source import read_source
from popaccounts.data_contracts.axes.axes import Axes
from popaccounts.data_contracts.errors import InputError, did_you_mean
from popaccounts.data_contracts.labels.words import OPEN
from popaccounts.data_contracts.notes import Note
from popaccounts.data_contracts.series import SERIES
from popaccounts.data_contracts.study.model import Study
from popaccounts.data_contracts.study.roles import PLACE_ROLES
from popaccounts.data_contracts.study.scenarios import Supplied
from popaccounts.data_contracts.tables.source_rows import TERRITORY, state_field
from popaccounts.engine.ages.cover import cohort_cover
from popaccounts.engine.ages.schedules import shares_at_birth
from popaccounts.engine.arrays import Floats, Mask, ratio, totals

EVERY = -9  # the sex, region or age of a row that names none
_KEYS = ["year", "sex", "region", "destination", "age_from", "age_to"]


@dataclass(frozen=True)
class Given:
    """`values` has a row for each sex, cohort and region, and a column for each destination or
    else one. Counts are for a period, rates for a year. `covered` is the share of each
    cell's ages that it speaks for.
    """

    values: sparse.csr_array
    covered: Floats

    @property
    def by_cell(self) -> Floats:
        return np.asarray(self.values.sum(axis=1).reshape(self.covered.shape))


class SuppliedFile:
    """With `by_age`, each age group's rates go unchanged to the cohort that starts in it."""

    def __init__(
        self, study: Study, axes: Axes, source: Supplied, start: int, end: int, by_age: bool = False
    ):
        self.axes = axes
        self.source = source
        self.by_age = by_age
        self.study = study
        self.notes: list[Note] = []
        self.states = [f"state_{position}" for position in range(len(axes.states.values))]
        self.rows = self._coded(self._read(start, end))
        self.years = sorted(set(self.rows["year"]))
        if self.years[0] > end - (source.kind != "stock"):
            self.refuse(self.rows.year > 0, f"every year is past {end}", "Check year_offset.")
        self._held: tuple[int, Given] | None = None

    def refuse(self, wrong: pd.Series, problem: str, remedy: str) -> None:
        if wrong.any():
            row = self._found.loc[wrong.idxmax()]
            raise InputError(problem.format(**row), remedy, row["file"], int(row["line"]))

    def _read(self, start: int, end: int) -> pd.DataFrame:
        study = self.study
        source = self.source
        frame = study.frame.model_copy(update={"first_year": start, "last_year": end})
        if source.measure != "count":  # a rate that equals the sum of others is no sign of a total
            source = source.model_copy(update={"find_totals": False})
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder) / "rows.parquet"
            reading = read_source(study.model_copy(update={"frame": frame}), source, file)
            rows = self._found = pd.read_parquet(file)
        self.notes += reading.notes
        if TERRITORY in rows:
            self.refuse(rows[TERRITORY] < 0, "a projection keeps its territory", "Drop the row.")
        self.refuse(rows["count"].isna(), "the value is missing", "Give it, or drop the row.")
        self.refuse(
            rows["triangle"].notna() | rows["cohort"].notna(),
            "assumptions are by age, not by triangle or birth year",
            "Give an age column alone, and say with age_at when it is measured.",
        )
        if source.measure == "probability":
            above = "the probability {count:g} is above 1"
            self.refuse(rows["count"].abs() > 1, above, "Give it as a share of 1.")
            self.refuse(
                rows["age_from"].notna() & (source.age_at not in ("start", "end")),
                "a probability is that of a cohort, so its age is not the age at the event",
                'Set age_at = "start" or "end", or give rates.',
            )
            span = "a probability for {years} years is not one for a period"
            self.refuse(rows["years"] != frame.step, span, "Give rates, or correct interval.")
        if source.measure == "rate":
            most = 1 if source.series == "births" else 12
            above = "the rate {count:g} is too high to be events for each person and year"
            self.refuse(
                rows["count"].abs() > most, above, "For rates per 1,000, set scale = 0.001."
            )
        boys = rows["sex"] == "male"
        by_sex = source.series == "births" and "sex" in reading.roles
        if by_sex and self.axes.sexes != ("female",) and not rows["count"][boys].any():
            detail = "has no boys, so its sex is taken to be the mothers'"
            self.notes.append(Note("info", source.name, "sex", None, detail))
            return rows[~boys].assign(sex=None)
        return rows

    def _coded(self, found: pd.DataFrame) -> pd.DataFrame:
        source = self.source
        age = "mother" if source.series == "births" else "age"
        paired = source.series == "migration"
        new_states = [f"new_{name}" for name in self.states]
        rows = pd.DataFrame(
            {
                "year": found["year"],
                "sex": self._sexes(found),
                "region": self._regions(found, "origin" if paired else "region"),
                "destination": self._regions(found, "destination") if paired else EVERY,
                "age_from": found[f"{age}_from"].fillna(EVERY).astype(int),
                "age_to": found[f"{age}_to"].fillna(OPEN).astype(int),
                "value": found["count"],
                "years": found["years"],
            }
        )
        for position, name in enumerate(self.states):
            codes = {place: self._state(found, position, place) for place in PLACE_ROLES}
            rows[name] = codes["origin"].where(codes["origin"] != EVERY, codes["region"])
            changes = (codes["destination"] != EVERY) & (codes["destination"] != rows[name])
            rows[f"new_{name}"] = codes["destination"].where(changes, EVERY)
            if source.series == "births":
                problem = "births are assumed by the mother's state alone"
                self.refuse(changes, problem, "Give the child's with children.")
        if SERIES[source.series].is_paired:
            moves = rows["region"] != rows["destination"] if paired else False
            rows = rows[(rows[new_states] != EVERY).any(axis=1) | moves]
            self.refuse(pd.Series(rows.empty, found.index), "every row is of stayers", "")
        if source.measure != "count":
            for key, role in (("sex", "sex"), ("age_from", "age")):
                unnamed = rows[key] == EVERY
                problem = f"this {source.measure} has no {role}, though others have"
                self.refuse(unnamed & (not unnamed.all()), problem, "Give it one, or drop the row.")
            self.refuse(
                rows.duplicated([*_KEYS, *self.states, *new_states]),
                f"a second {source.measure} is given for the same cell",
                "Keep one with `where`, or name the column that tells them apart in `columns`.",
            )
        if source.series == "births" and self.axes.frame.open_age:
            aged = rows["age_from"] != EVERY
            remedy = 'Name it with columns = { mother_age = "..." }.'
            self.refuse(~aged & (source.measure == "rate"), "the rate has no mother's age", remedy)
        return rows

    def _sexes(self, found: pd.DataFrame) -> pd.Series:
        sexes = self.axes.sexes
        sex = found["sex"]
        if sexes == ("all",) and self.source.measure == "count":
            return pd.Series(0, found.index)
        remedy = "Leave it out with `where`."
        self.refuse(
            sex.notna() & ~sex.isin(sexes), 'the stocks do not have the sex "{sex}"', remedy
        )
        return (
            sex.map(dict(zip(sexes, self.axes.sex_slot(self.axes.sex_codes), strict=True)))
            .fillna(EVERY)
            .astype(int)
        )

    def _regions(self, found: pd.DataFrame, role: str) -> pd.Series:
        names = found[role].dropna().unique()
        plain = self.axes.without_states
        codes = found[role].map({name: plain.region_code(name) for name in names})
        unknown = found[role].notna() & codes.isna()
        if unknown.any():
            remedy = (
                f"{did_you_mean(found[role][unknown].iloc[0], plain.regions)}Correct it with "
                "`recode`. Flows with the rest of the world are immigration and emigration."
            )
            self.refuse(unknown, f'"{{{role}}}" is not a region of the stocks', remedy)
        return codes.astype(float).fillna(EVERY).astype(int)

    def _state(self, found: pd.DataFrame, position: int, place: str) -> pd.Series:
        field = state_field(position, place)
        if field not in found:
            return pd.Series(EVERY, found.index)
        states = self.axes.states
        name = self.axes.frame.attributes[position]
        codes = found[field].map(
            {x: states.value_code(name, x) for x in found[field].dropna().unique()}
        )
        problem = f'"{{{field}}}" is not a {name} of the stocks'
        self.refuse(found[field].notna() & codes.isna(), problem, "Correct it with `recode`.")
        return codes.astype(float).fillna(EVERY).astype(int)

    def places(self, region: int, state: Sequence[int]) -> Mask:
        """Those of the axis that a row's codes hold."""
        shape = (len(self.axes.geography), *self.axes.states.shape)
        codes = zip(np.indices(shape), (region, *state), strict=True)
        return np.all([(own == code) | (code == EVERY) for own, code in codes], axis=0).ravel()

    def on_date(self, year: int, pattern: Floats) -> Given | None:
        """A stock's latest rows not after a date. Each age group is the cohort that it opens."""
        latest = max((own for own in self.years if own <= year), default=None)
        return None if latest is None else self._of_year(latest, pattern)

    def in_period(self, first_year: int, pattern: Floats) -> Given | None:
        """The mean over a period's years, each of which has the latest rows not after it. A count
        for several cells is shared between them as `pattern` is."""
        years = range(first_year, first_year + self.axes.frame.step)
        latest = Counter(max((y for y in self.years if y <= year), default=None) for year in years)
        parts = [(self._of_year(y, pattern), n) for y, n in latest.items() if y is not None]
        if not parts:
            return None
        values = sum(given.values * (n / len(years)) for given, n in parts)
        covered = np.sum([given.covered * (n / len(years)) for given, n in parts], axis=0)
        return Given(sparse.csr_array(values), covered)

    def _of_year(self, year: int, pattern: Floats) -> Given:
        if self._held is None or self._held[0] != year:
            self._held = year, self._laid_out(self.rows[self.rows["year"] == year], pattern)
        return self._held[1]

    def _laid_out(self, rows: pd.DataFrame, pattern: Floats) -> Given:
        source = self.source
        shape = self.axes.shape
        entries = self._entries(rows)
        size = int(np.prod(shape))
        row, cover, value = (entries[name].to_numpy() for name in ("row", "cover", "value"))
        cell = np.ravel_multi_index(tuple(entries[["sex", "cohort", "region"]].to_numpy().T), shape)
        if source.measure == "count":
            weight = cover * pattern.ravel()[cell]
            periods = (entries["years"].to_numpy() / self.axes.frame.step) ** (
                source.kind != "stock"
            )
            value = value / periods * ratio(weight, np.bincount(row, weight)[row])
        else:
            value = value * cover
            if source.series == "births":
                shares = shares_at_birth(shape[0], self.axes.frame.sex_ratio_at_birth)
                value = value * np.where(entries["any_sex"], shares[entries["sex"]], 1)
        paired = SERIES[source.series].is_paired
        column = entries["destination"] * paired
        values = sparse.csr_array((value, (cell, column)), shape=(size, shape[2] if paired else 1))
        once = ~entries.duplicated(["sex", "cohort", "region", "age_from", "age_to"]).to_numpy()
        covered = np.minimum(totals(cell[once], cover[once], size), 1.0).reshape(shape)
        if source.measure == "count" or source.series == "births":  # other ages have none
            covered = np.ones(shape) * covered.any(axis=1, keepdims=True)
        return Given(values, covered)

    def _entries(self, rows: pd.DataFrame) -> pd.DataFrame:
        """A row for each cell that a row of the file covers, with the share that it covers."""
        frame = self.axes.frame
        source = self.source
        timing = "start" if self.by_age or source.kind == "stock" else source.age_at or "event"
        oldest = rows["age_to"].max()
        # The oldest rate that reaches the open group serves all the ages above it.
        in_open_group = oldest > frame.open_age + (timing == "end") * (frame.step - 1)
        if source.measure != "count" and source.series != "births" and in_open_group:
            rows = rows.assign(age_to=rows["age_to"].replace(oldest, OPEN))
        bands = []
        for lower, upper in set(zip(rows["age_from"], rows["age_to"], strict=True)):
            cover = np.ones(len(self.axes.cohorts))
            if lower != EVERY:
                cover *= cohort_cover(lower, upper, timing, frame.step, frame.open_group)
            if (
                self.by_age
                or source.kind == "stock"
                or (source.series == "births" and frame.open_age)
            ):
                cover[0] = 0.0
            if not cover.any():
                wrong = (self.rows["age_from"] == lower) & (self.rows["age_to"] == upper)
                if self.rows["value"][wrong].any():
                    self.refuse(wrong, "no cohort is at risk at this age", "Check age_at.")
            bands += [(lower, upper, cohort, cover[cohort]) for cohort in np.flatnonzero(cover)]
        ages = pd.DataFrame(bands, columns=["age_from", "age_to", "cohort", "cover"])
        entries = rows.assign(row=np.arange(len(rows)), any_sex=rows["sex"] == EVERY).merge(ages)
        sizes = {"sex": len(self.axes.sexes), "region": len(self.axes.geography)}
        sizes |= zip(self.states, self.axes.states.shape, strict=True)
        for key, size in sizes.items():
            every = entries[key] == EVERY
            if not every.any():
                continue
            spread = (
                entries[every].drop(columns=key).merge(pd.DataFrame({key: range(size)}), "cross")
            )
            entries = pd.concat([entries[~every], spread])
        shape = (len(self.axes.geography), *self.axes.states.shape)
        origin = entries[["region", *self.states]].to_numpy(int).T
        given = entries[["destination", *(f"new_{name}" for name in self.states)]].to_numpy(int).T
        ends = {"region": origin, "destination": np.where(given == EVERY, origin, given)}
        return entries.assign(**{n: np.ravel_multi_index(end, shape) for n, end in ends.items()})
