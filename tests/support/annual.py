"""A small country whose office gets each year's extracts as the years go by."""

import pandas as pd

from popaccounts.data_contracts.tables import PUBLISHED
from popaccounts.pipelines import simulate

FIRST = 2022
FLOWS = ("births", "deaths", "migration", "immigration", "emigration")


class Office:
    """Its study starts with the accounts up to the stock of `last_year`."""

    def __init__(self, folder, last_year=2024, **options):
        options = {"regions": 2, "people": 20_000, "open_age": 3, "step": 1, "years": 4} | options
        self.study = simulate(folder, first_year=FIRST, **options)
        self.out = self.study / "out"
        self.file = self.study / "study.toml"
        self.extracts = {file.stem: pd.read_csv(file, dtype=str) for file in folder.glob("*.csv")}
        end = FIRST + options["years"]
        self.file.write_text(self.file.read_text().replace(f"= {end}", '= "latest"'))
        self.deliver(last_year)

    def deliver(self, last_year, *names):
        """Each extract is replaced in one step, with all its years up to that date."""
        for name in names or self.extracts:
            rows = self.extracts[name]
            is_due = rows["year"].str[:4].astype(int) + (name in FLOWS) <= last_year
            rows[is_due].to_csv(self.study / "incoming", index=False)
            (self.study / "incoming").replace(self.study / f"{name}.csv")

    def revise(self, name, year, people):
        """In the last row of that year, from the next delivery on."""
        rows = self.extracts[name]
        row = rows.index[rows["year"].str[:4] == str(year)][-1]
        rows.loc[row, "count"] = str(int(rows.loc[row, "count"]) + people)

    def freeze(self, release, through):
        self.unfreeze(f'[freeze]\nrelease = "{release}"\nthrough = {through}\n')

    def unfreeze(self, instead=""):
        (self.study / "incoming").write_text(
            self.file.read_text().partition("[freeze]")[0] + instead
        )
        (self.study / "incoming").replace(self.file)


def rows_through(results, name, through, **options):
    """Those of dates up to `through` and of periods before it, in their stored order."""
    rows = results.table(name, **options)
    span = {"population": 0, "indicators": rows.get("years")}.get(name, 1)
    if "series" in PUBLISHED[name].keys:
        span = rows["series"] != "population"
    return rows[rows["year"] + span <= through].reset_index(drop=True)


def assert_frozen(release, results, through):
    historical = ["accounts", "components", "population", "survivorship", "rates", "life_table"]
    historical += ["total_fertility", "mortality_measures", "survival_probabilities", "indicators"]
    for name in historical + ["corrections"] * ("corrections" in release.tables):
        then, now = (rows_through(side, name, through) for side in (release, results))
        pd.testing.assert_frame_equal(now, then, check_exact=True, obj=name)
