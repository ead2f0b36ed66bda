"""Norway's life expectancy beside that of the Human Mortality Database's own death rates.

    python benchmarks/life_tables.py FOLDER

FOLDER holds the database's Population.txt, Births.txt and Deaths_1x1.txt, and Mx_1x1.txt in it or
below it. The comparison is a life table by the database's protocol, closed at the last death.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from stages import built

# Andreev and Kingkade 2015: up to each infant death rate, an intercept and a slope.
INFANTS = {
    "Female": [(0.01724, 0.14903, -2.05527), (0.06891, 0.04667, 3.88089), (1, 0.31411, 0)],
    "Male": [(0.0230, 0.14929, -1.99545), (0.08307, 0.02832, 3.26021), (1, 0.29915, 0)],
}
FILES = {"population": "Population.txt", "births": "Births.txt", "deaths": "Deaths_1x1.txt"}


def expectancy(rates: np.ndarray, sex: str) -> float:
    rates = np.trim_zeros(rates, "b")
    early = np.full(len(rates), 0.5)
    early[0] = next(a + b * rates[0] for most, a, b in INFANTS[sex] if rates[0] < most)
    dying = np.minimum(rates / (1 + (1 - early) * rates), 1)
    alive = np.append(1, np.cumprod(1 - dying))[:-1]
    return (alive * (1 - (1 - early) * dying))[:-1].sum() + alive[-1] / rates[-1]


def main(folder: Path) -> None:
    file = next(folder.rglob("Mx_1x1.txt"))
    published = pd.read_csv(file, sep=r"\s+", skiprows=2, na_values=".").fillna(0)
    sources = {series: (folder / name).read_text() for series, name in FILES.items()}
    print("Year  Sex     Ours    Database  Difference")
    for year in (1900, 1918, 1960, 2020):
        frame = f"[frame]\nfirst_year = {year}\nlast_year = {year + 1}\nstep = 1\nopen_age = 110"
        found = built(frame, sources, "rates").tables["indicators"].query("indicator == 'e0'")
        for sex in INFANTS:
            ours = found.loc[found["sex"] == sex.lower(), "value"].item()
            theirs = expectancy(published.loc[published["Year"] == year, sex].to_numpy(), sex)
            print(f"{year}  {sex:6}  {ours:.3f}  {theirs:.3f}    {ours - theirs:+.3f}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
