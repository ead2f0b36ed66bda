"""The chart library's scripts. Bundling them takes seconds, so the bundle is kept for the user."""

import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib import metadata
from pathlib import Path

from filelock import FileLock


def chart_scripts() -> str:
    return kept_for_the_user(_bundle_name(), _bundle)


def kept_for_the_user(name: str, make: Callable[[], str]) -> str:
    with suppress(OSError, RuntimeError):  # with no cache folder it is only slower
        file = _cache_file(name)
        file.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(file.with_suffix(".lock")):
            if not file.exists():
                file.with_suffix(".part").write_text(make(), encoding="utf-8")
                file.with_suffix(".part").replace(file)
        return file.read_text(encoding="utf-8")
    return make()


@contextmanager
def bundling_alongside() -> Iterator[None]:
    """On a machine's first run, make the bundle while the accounts are computed."""
    bundler = None
    with suppress(OSError, RuntimeError):
        if not _cache_file(_bundle_name()).exists():
            command = [sys.executable, "-P", "-m", __name__]
            bundler = subprocess.Popen(
                command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
            )
    try:
        yield
    finally:
        if bundler:
            bundler.kill()
            bundler.wait()


def _cache_file(name: str) -> Path:
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return cache / "popaccounts" / name


def _bundle_name() -> str:
    return f"vega-{metadata.version('vl-convert-python')}.js"


def _bundle() -> str:
    import vl_convert

    return str(vl_convert.javascript_bundle())  # type: ignore[call-arg]


if __name__ == "__main__":
    chart_scripts()
