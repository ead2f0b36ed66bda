"""An edit rebuilds what it can change, and nothing else."""

import ast
import logging
import shutil
from importlib import metadata
from pathlib import Path

import pytest
from scenarios import add
from studies import copy_of_britain, edit, results

from popaccounts.assets.core import versions
from popaccounts.pipelines import run

ROOT = Path(__file__).parents[3]
TABLES = {"accounts", "components", "population", "survivorship"}


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    study = copy_of_britain(tmp_path_factory.mktemp("study"))
    for name in ("low", "middle", "high"):
        add(study, f'[[scenario]]\nname = "{name}"\nfertility = {{ scale = 1.{len(name)} }}')
    results(study)
    return study


@pytest.fixture
def study(first_run, tmp_path):
    return shutil.copytree(first_run, tmp_path / "study")


def built(study):
    """Each part's folder, which a rebuild replaces."""
    parts = (study / "out" / "work").glob("[!.]*/*")
    return {
        (part.parent.name, part.name): (part / "stamp.json").stat().st_mtime_ns for part in parts
    }


def rebuilt_by(study, change):
    before = built(study)
    change()
    results(study)
    return {part for part, time in built(study).items() if before.get(part) != time}


@pytest.fixture
def edited(monkeypatch):
    """Makes a file of the product, or a library, look as if it had changed."""

    def change(name):
        digest = versions.file_digest
        assert (ROOT / name).is_file() or metadata.version(name)
        monkeypatch.setattr(
            versions, "file_digest", lambda f: "new" if f == ROOT / name else digest(f)
        )
        monkeypatch.setattr(
            versions, "_installed", lambda n: "new" if n == name else metadata.version(n)
        )
        forget()

    def forget():
        versions.version_of.cache_clear()
        versions.code_of.cache_clear()

    yield change
    forget()


def test_editing_one_scenario_rebuilds_that_one(study, caplog, monkeypatch):
    before = built(study)
    edit(study / "study.toml", "scale = 1.6", "scale = 0.9")
    monkeypatch.setattr(logging.getLogger("popaccounts"), "propagate", True)
    with caplog.at_level(logging.INFO, "popaccounts"):
        run(study, history=False)
    changed = {part for part, time in built(study).items() if before[part] != time}
    assert changed == {("scenarios", "middle"), ("projection", "all"), ("quality", "all")}
    assert "scenarios: 1 of 3 partitions recomputed" in caplog.text


@pytest.mark.parametrize(
    "name", ["assets/report/rate_charts.py", "assets/report/page/report.html", "altair"]
)
def test_editing_a_chart_makes_a_new_edition_and_rebuilds_no_table(study, edited, name):
    before = (study / "out" / "manifest.json").read_text()
    assert rebuilt_by(study, lambda: edited(name)) == set()
    assert (study / "out" / "manifest.json").read_text() != before


@pytest.mark.parametrize(
    ("name", "assets", "spared"),
    [
        ("engine/projection/targets.py", {"scenarios", "projection"}, {"rates", *TABLES}),
        ("assets/tables/sql/gaps/complete.sql", TABLES, {"balanced_accounts"}),
        ("engine/kernels/network.py", {"balanced_accounts"}, {"source_births"}),
        ("numba", {"balanced_accounts"}, {"source_births"}),
        ("python-calamine", {"source_births"}, {"balanced_accounts"}),
    ],
)
def test_an_asset_follows_its_own_code_and_libraries(study, edited, name, assets, spared):
    found = {asset for asset, _ in rebuilt_by(study, lambda: edited(name))}
    assert assets <= found and not spared & found


def test_the_scan_finds_every_import_that_python_does():
    for file in (
        f for part in ("engine", "data_contracts", "assets") for f in (ROOT / part).rglob("*.py")
    ):
        nodes = list(ast.walk(ast.parse(file.read_text(encoding="utf-8"))))
        wanted = {alias.name for n in nodes if isinstance(n, ast.Import) for alias in n.names}
        wanted |= {n.module for n in nodes if isinstance(n, ast.ImportFrom)}
        module = ".".join(["popaccounts", *file.relative_to(ROOT).with_suffix("").parts])
        assert wanted <= set(versions._imports_of(module.removesuffix(".__init__"))), file
