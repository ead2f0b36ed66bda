"""Published results of small simulated countries, made once for all the tests that read them."""

import atexit
import shutil
import tempfile
from functools import cache
from pathlib import Path

from studies import results, stock, write_study

from popaccounts.pipelines import simulate

HOSTILE = ["<script>x</script>", "=1+1", "O'Brien; DROP", "</script><!--", "NA"]


def _folder():
    folder = Path(tempfile.mkdtemp())
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder / "study"


@cache
def country(**options):
    """Its first two regions are the group "Pair"."""
    folder = _folder()
    options = {"people": 30_000, "open_age": 50, "unrecorded_emigrants": 0.2} | options
    simulate(folder, **options)
    rows = (folder / "population.csv").read_text().splitlines()
    column = rows[0].split(",").index("region")
    names = sorted({row.split(",")[column] for row in rows[1:]})
    with (folder / "study.toml").open("a") as file:
        file.write(f"\n[regions.groups]\nPair = {names[:2]}\n")
    return results(folder, report=True)


@cache
def hostile():
    """Regions and a title whose names a browser, a spreadsheet or a database might run."""
    folder = write_study(_folder(), stock(HOSTILE, years=(2000, 2005)))
    text = (folder / "study.toml").read_text()
    (folder / "study.toml").write_text(f'title = "=<img src=x onerror=alert(1)>"\n{text}')
    return results(folder, report=True)
