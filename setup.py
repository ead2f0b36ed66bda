"""Writes the commit into each build, for the manifests. pyproject.toml has all the rest."""

import runpy
from pathlib import Path

from setuptools import setup
from setuptools.command.build_py import build_py
from setuptools.command.sdist import sdist

STAMP = Path("assets/publish/commit.txt")


def stamp(file):
    commit = runpy.run_path(str(STAMP.with_suffix(".py").resolve()))["software_commit"]()
    if commit and file.exists():
        file.unlink()  # it may be a hard link to the checkout's own
        file.write_text(f"{commit}\n", encoding="ascii")


class Build(build_py):
    def run(self):
        super().run()
        stamp(Path(self.build_lib, "popaccounts", STAMP))


class Source(sdist):
    def make_release_tree(self, base_dir, files):
        super().make_release_tree(base_dir, files)
        stamp(Path(base_dir, STAMP))


setup(cmdclass={"build_py": Build, "sdist": Source})
