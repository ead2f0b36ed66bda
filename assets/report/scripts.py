"""The chart library's scripts. Bundling them takes seconds, so the bundle is kept for the user."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import metadata
from pathlib import Path

from filelock import FileLock


def chart_scripts() -> str:
    with suppress(OSError, RuntimeError):  # with no cache folder it is only slower
        file = _cache_file()
        file.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(file.with_suffix(".lock")):
            if not file.exists():
                file.with_suffix(".part").write_text(_bundle(), encoding="utf-8")
                file.with_suffix(".part").replace(file)
        return file.read_text(encoding="utf-8")
    return _bundle()


@contextmanager
def bundling_alongside() -> Iterator[None]:
    """On a machine's first run, make the bundle while the accounts are computed."""
    bundler = None
    with suppress(OSError, RuntimeError):
        if not _cache_file().exists():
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


def _cache_file() -> Path:
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return cache / "popaccounts" / f"vega-{metadata.version('vl-convert-python')}.js"


def _bundle() -> str:
    import vl_convert

    return str(vl_convert.javascript_bundle())  # type: ignore[call-arg]


if __name__ == "__main__":
    chart_scripts()
