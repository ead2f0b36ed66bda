"""How many injected faults the quality stages find, and how often they speak of a clean country.

Usage: python benchmarks/quality.py faults|clean [COUNTRIES]. Great Expectations is not run, as
the identities are not in question.
"""

import shutil
import sys
import tempfile
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
from faults import Fault, faults

from popaccounts.assets.core.checking import build_and_check
from popaccounts.assets.core.stage import Workspace
from popaccounts.assets.sources.stocks import sexes_of
from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.study.file import load_study
from popaccounts.pipelines import simulate
from popaccounts.pipelines.planning.stages import stages_of

FIRST, LAST = 2000, 2010
SIZES = (5_000, 50_000, 500_000, 5_000_000, 50_000_000)
MATTERS = 0.05


def findings(study: Path, until: str) -> pd.DataFrame:
    loaded = load_study(study)
    workspace = Workspace(loaded, study / "out", sexes_of(loaded))
    with patch("popaccounts.assets.core.checking.judge", lambda *a: {p: [] for p in a[2]}):
        for stage in stages_of(loaded):
            build_and_check(workspace, stage)
            if stage.name == until:
                return pd.read_parquet(workspace.file(until, stage.suite.tables[0].name))
    raise KeyError(until)


def places(found: pd.DataFrame) -> pd.Series:
    keys = found[["verdict", "rule", "source", "year", "region", "sex"]].astype({"year": float})
    return pd.Series(
        [str(row) for row in keys.astype(object).fillna("").values.tolist()], found.index, object
    )


def headlines(study: Path) -> pd.Series:
    """Each region's people at each date, and its births and each sex's deaths in each period."""
    files = {n: pd.read_csv(study / f"{n}.csv") for n in ("population", "births", "deaths")}
    moves = pd.read_csv(study / "migration.csv")
    stocks = files.pop("population").groupby(["region", "year"])["count"].sum().unstack()
    if LAST not in stocks:
        arriving, leaving = (pd.read_csv(study / f"{n}.csv") for n in ("immigration", "emigration"))
        gains = [(files["births"], "region"), (arriving, "region"), (moves, "destination")]
        losses = [(files["deaths"], "region"), (leaving, "region"), (moves, "origin")]
        gained, lost = (
            sum(
                rows.groupby(key)["count"].sum().reindex(stocks.index).fillna(0)
                for rows, key in side
            )
            for side in (gains, losses)
        )
        stocks[LAST] = stocks[FIRST] + gained - lost
    figures = {"people": stocks.stack()}
    for name, rows in files.items():
        keys = [rows["region"], (rows["year"] - FIRST) // 5]
        figures[name] = rows.groupby(keys + [rows["sex"]] * (name == "deaths"))["count"].sum()
    return pd.Series({str((n, k)): v for n, own in figures.items() for k, v in own.items()})


def injected(clean: Path, fault: Fault, scratch: Path, before: set[str]) -> dict[str, object]:
    """What was said `before` the fault was made does not count as finding it."""
    study = Path(shutil.copytree(clean, scratch / "spoilt", ignore=shutil.ignore_patterns("truth")))
    file = study / f"{fault.source}.csv"
    fault.spoil(pd.read_csv(file, dtype={"age": str})).to_csv(file, index=False)
    text = (study / "study.toml").read_text()
    text = text.replace(f'file = "{file.name}"', f'file = "{file.name}"\n{fault.keys}')
    # The sources are judged before the refit, so it would only cost time.
    (study / "study.toml").write_text(f"{text}\n[balancing]\nrefit = false\n")
    right, wrong = headlines(clean).align(headlines(study), fill_value=0)
    result = {"kind": fault.kind, "source": fault.source, "moved": (wrong / right - 1).abs().max()}
    try:
        found = findings(study, "source_quality")
        found = found[~places(found).isin(before)]
        named = found["source"].tolist()[:1] == [fault.source]
        result |= {
            "found": len(found) > 0,
            "named": named,
            "stopped": "stop" in set(found["verdict"]),
        }
        result["said"] = "; ".join(found["verdict"] + " " + found["rule"] + " " + found["source"])
    except InputError as error:
        named = fault.source in str(error)
        result |= {"found": True, "named": named, "stopped": True, "said": "refused on reading"}
    shutil.rmtree(study)
    return result


def with_faults(scratch: Path, countries: int) -> None:
    results = []
    for seed in range(countries):
        draws = np.random.default_rng(seed)
        people = SIZES[seed % len(SIZES)]
        options = {"people": people, "regions": int(draws.integers(3, 9)), "seed": seed}
        clean = simulate(scratch / str(seed), interval=1, **options)
        stocks = pd.read_csv(clean / "population.csv")
        regions = sorted(set(stocks["region"]))
        for closed in (True, False):
            stocks[closed | (stocks["year"] == FIRST)].to_csv(clean / "population.csv", index=False)
            before = set(places(findings(clean, "source_quality")))
            shutil.rmtree(clean / "out")
            for fault in faults(regions, FIRST, LAST, draws):
                if closed or not fault.of_a_closing_stock:
                    result = injected(clean, fault, scratch, before)
                    results.append({"people": people, "closed": closed} | result)
                    print(*results[-1].values(), sep=" | ", file=sys.stderr)
    table = pd.DataFrame(results)
    matter = table[table["moved"] > MATTERS]
    print(f"{len(table)} faults of {table['kind'].nunique()} kinds, of which {len(matter)} matter")
    shares = ["found", "named", "stopped"]
    print(matter[shares].mean().round(3).to_string())
    for key in ("closed", "people", "kind"):
        print(matter.groupby(key)[shares].mean().round(3).to_string())


def without_faults(scratch: Path, countries: int) -> None:
    verdicts = []
    for seed in range(countries):
        draws = np.random.default_rng(2000 + seed)
        step = int(draws.choice([1, 5], p=[0.2, 0.8]))
        options = {
            "people": int(np.exp(draws.uniform(np.log(SIZES[0]), np.log(SIZES[-1])))),
            "regions": int(draws.integers(2, 13)),
            "step": step,
            "years": int(draws.choice([1, 2])) * (3 if step == 1 else 5),
            "interval": int(draws.choice([1, step])),
            "age_width": int(draws.choice([5, step])),
            "stocks": str(draws.choice(["all", "ends", "opening"])),
            "counts": str(draws.choice(["moves", "migrants"], p=[0.7, 0.3])),
            "migration": str(draws.choice(["pairs", "totals", "net"], p=[0.6, 0.3, 0.1])),
        }
        study = simulate(scratch / str(seed), seed=2000 + seed, **options)
        found = findings(study, "quality")
        verdicts.append(set(found["verdict"]))
        print(seed, *options.values(), *found.to_numpy().tolist(), sep=" | ", file=sys.stderr)
        shutil.rmtree(study)
    for verdict in ("stop", "review"):
        print(
            f"{verdict}: {sum(verdict in own for own in verdicts)} of {countries} clean countries"
        )


if __name__ == "__main__":
    work, usual = {"faults": (with_faults, len(SIZES)), "clean": (without_faults, 100)}[sys.argv[1]]
    with tempfile.TemporaryDirectory() as folder:
        work(Path(folder), int(sys.argv[2]) if len(sys.argv) > 2 else usual)
