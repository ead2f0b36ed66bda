"""Great Expectations itself: in this process, or in a second one that imports it meanwhile."""

import json
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache, lru_cache
from typing import Any

Gaps = dict[str, list[float]]  # by rule, each cell's gap over its tolerance
_helpers: list["subprocess.Popen[str]"] = []


def within_tolerance(gaps: Gaps) -> dict[str, bool]:
    return dict(_answer(json.dumps(gaps)))


@lru_cache(maxsize=256)  # sound sources all bring the same evidence
def _answer(request: str) -> dict[str, bool]:
    for helper in _helpers:
        assert helper.stdin and helper.stdout
        with suppress(OSError, ValueError):  # if it has died, this process does the work
            print(request, file=helper.stdin, flush=True)
            return dict(json.loads(helper.stdout.readline()))
    return _validate(json.loads(request))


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


def _validate(gaps: Gaps) -> dict[str, bool]:
    import pandas as pd

    gx, batches = _great_expectations()
    expectations = [
        gx.expectations.ExpectColumnValuesToBeBetween(column=rule, min_value=0, max_value=1)
        for rule in gaps
    ]
    suite = gx.ExpectationSuite(name="identities", expectations=expectations)
    batch = batches.get_batch({"dataframe": pd.DataFrame(gaps)})
    results = batch.validate(suite, result_format="BOOLEAN_ONLY").results
    return {result.expectation_config.kwargs["column"]: bool(result.success) for result in results}


@cache
def _great_expectations() -> tuple[Any, Any]:
    """Imported on first use, which takes seconds, and with its analytics off."""
    os.environ["GX_ANALYTICS_ENABLED"] = "false"
    import great_expectations as gx
    from great_expectations.data_context.types import base

    config = base.DataContextConfig(
        store_backend_defaults=base.InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
        analytics_enabled=False,
        progress_bars=base.ProgressBarsConfig(globally=False),
    )
    context = gx.get_context(project_config=config, mode="ephemeral", cloud_mode=False)
    asset = context.data_sources.add_pandas("evidence").add_dataframe_asset("gaps")
    return gx, asset.add_batch_definition_whole_dataframe("all")


def _serve() -> None:
    import gc

    gc.disable()  # collecting during the import takes a quarter of its time
    answers, sys.stdout = sys.stdout, sys.stderr
    _great_expectations()
    gc.freeze()
    gc.enable()
    for request in sys.stdin:
        print(json.dumps(_validate(json.loads(request))), file=answers, flush=True)


if __name__ == "__main__":
    _serve()
