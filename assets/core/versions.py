"""Versions of the code: a package's files, all that they import, and the libraries among that."""

import re
import sys
from collections.abc import Iterable
from functools import cache
from importlib import metadata, resources
from pathlib import Path

from popaccounts.assets.storage.hashes import digest_of, file_digest

# Imports are absolute and one to a line, so they can be found without parsing every module.
_IMPORT = re.compile(
    r"^ *(?:from ([\w.]+) import (\([^)]*\)|.*)|import ([\w.]+)(?= as | *#|$))", re.M
)
_BESIDE_MODULES = ("sql", "page")
_DISTRIBUTIONS = {"vl_convert": "vl-convert-python"}
_NO_FIGURES = {"dagster"}  # it schedules the work, and has no part in the results


@cache
def version_of(*packages: str) -> str:
    files, libraries = code_of(*packages)
    return digest_of([[file_digest(file) for file in files], libraries])


def software_version() -> str:
    """Of all that makes an edition, its report included."""
    return version_of("popaccounts.assets")


def library_versions() -> dict[str, str]:
    return code_of("popaccounts.assets")[1]


@cache
def code_of(*packages: str) -> tuple[list[Path], dict[str, str]]:
    """The files and the libraries' versions that some packages or modules depend on."""
    waiting = [module for package in packages for module in _modules_in(package)]
    seen = set[str]()
    libraries = set[str]()
    while waiting:
        module = waiting.pop()
        top = module.partition(".")[0]
        if top != "popaccounts":
            libraries.add(top)
        elif module not in seen and _file_of(module):
            seen.add(module)
            waiting += [module.rpartition(".")[0], *_imports_of(module)]
    sources = [file for module in sorted(seen) if (file := _file_of(module))]
    folders = dict.fromkeys(file.parent for file in sources)
    files = sources + [file for folder in folders for file in _files_beside(folder)]
    return files, _versions(libraries - sys.stdlib_module_names - _NO_FIGURES)


def _modules_in(package: str) -> list[str]:
    root = _path_of(package)
    names = (file.relative_to(root).with_suffix("").parts for file in root.rglob("*.py"))
    return [package, *(".".join([package, *name]).removesuffix(".__init__") for name in names)]


@cache
def _path_of(module: str) -> Path:
    package, _, name = module.rpartition(".")
    return _path_of(package) / name if "." in package else Path(str(resources.files(module)))


@cache
def _file_of(module: str) -> Path | None:
    """None for a name inside a module, and for `popaccounts` itself, which has no file."""
    if "." not in module:
        return None
    path = _path_of(module)
    return next(filter(Path.is_file, [path / "__init__.py", path.with_suffix(".py")]), None)


@cache
def _imports_of(module: str) -> list[str]:
    file = _file_of(module)
    found = []
    assert file
    for source, names, whole in _IMPORT.findall(file.read_text(encoding="utf-8")):
        found.append(source or whole)
        if source.startswith("popaccounts") and _path_of(source).is_dir():
            found += [f"{source}.{name}" for name in re.findall(r"\w+", names)]
    return found


@cache
def _files_beside(folder: Path) -> list[Path]:
    files = (file for name in _BESIDE_MODULES for file in (folder / name).rglob("*"))
    return sorted(filter(Path.is_file, files))


def _versions(libraries: Iterable[str]) -> dict[str, str]:
    names = sorted(_DISTRIBUTIONS.get(name, name.replace("_", "-")) for name in libraries)
    return {name: _installed(name) for name in names}


_installed = cache(metadata.version)
