"""Great Expectations itself: in this process, or in a second one that imports it meanwhile."""

import json
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import util
from typing import Any

from popaccounts.data_contracts.suites.request import Failures, OfficeRequest, Request

_helpers: list["subprocess.Popen[str]"] = []
_one_at_a_time = threading.Lock()


def validate(request: Request | OfficeRequest) -> Failures:
    with _one_at_a_time:
        for helper in _helpers:
            assert helper.stdin and helper.stdout
            with suppress(OSError, ValueError):  # if it has died, this process does the work
                print(json.dumps(request), file=helper.stdin, flush=True)
                return [(part, rule) for part, rule in json.loads(helper.stdout.readline())]
        from popaccounts.data_contracts.suites.expectations import failures

        return failures(request)


@contextmanager
def validating_alongside() -> Iterator[None]:
    """The import takes seconds, which a second core can spend while the run gets under way."""
    if "great_expectations" in sys.modules or _helpers:
        yield
        return
    pipes: dict[str, Any] = {
        "stdin": subprocess.PIPE,
        "stdout": subprocess.PIPE,
        "stderr": subprocess.DEVNULL,
    }
    helper = subprocess.Popen([sys.executable, "-P", "-m", __name__], text=True, **pipes)
    _helpers.append(helper)
    try:
        yield
    finally:
        _helpers.remove(helper)
        helper.kill()
        helper.communicate()


def _put_off_imports() -> None:
    """A third of the import is for databases, and this process only ever has data frames; and for
    statistical tests, which only an office's own suite may need."""
    sys.modules["sqlalchemy"] = None  # type: ignore[assignment]
    if (spec := util.find_spec("scipy.stats")) and spec.loader:
        spec.loader = util.LazyLoader(spec.loader)
        stats = sys.modules[spec.name] = util.module_from_spec(spec)
        spec.loader.exec_module(stats)
        vars(sys.modules["scipy"])["stats"] = stats


def _serve() -> None:
    import gc

    gc.disable()  # collecting during the import takes a quarter of its time
    answers = sys.stdout
    sys.stdout = sys.stderr
    _put_off_imports()
    from popaccounts.data_contracts.suites.expectations import failures

    gc.freeze()
    gc.enable()
    for request in sys.stdin:
        print(json.dumps(failures(json.loads(request))), file=answers, flush=True)


if __name__ == "__main__":
    _serve()
