import shutil

import pytest

from popaccounts.pipelines import simulate


@pytest.fixture(scope="session")
def clean(tmp_path_factory):
    """An exact register of three regions, with yearly flows."""
    folder = tmp_path_factory.mktemp("clean")
    return simulate(folder, regions=3, people=300_000, interval=1, open_age=75, seed=5)


@pytest.fixture
def study(clean, tmp_path):
    return shutil.copytree(clean, tmp_path / "study", ignore=shutil.ignore_patterns("out", "truth"))
