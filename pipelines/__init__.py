"""The public Python interface. Every other module may change between releases."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from popaccounts.assets.posterior.totals import posterior_totals
    from popaccounts.data_contracts.errors import CheckError, InputError
    from popaccounts.pipelines.definitions import build_definitions
    from popaccounts.pipelines.explanation import explain
    from popaccounts.pipelines.releases import release, verify
    from popaccounts.pipelines.results import Results, load
    from popaccounts.pipelines.revisions import diff
    from popaccounts.pipelines.running import demo, run
    from popaccounts.pipelines.simulation import simulate

__all__ = [
    "CheckError",
    "InputError",
    "Results",
    "build_definitions",
    "demo",
    "diff",
    "explain",
    "load",
    "posterior_totals",
    "release",
    "run",
    "simulate",
    "verify",
]

# Imported on first use, so that the command line's help does not wait for them.
_HOMES = {
    "CheckError": "data_contracts.errors",
    "InputError": "data_contracts.errors",
    "Results": "pipelines.results",
    "build_definitions": "pipelines.definitions",
    "demo": "pipelines.running",
    "explain": "pipelines.explanation",
    "release": "pipelines.releases",
    "verify": "pipelines.releases",
    "diff": "pipelines.revisions",
    "posterior_totals": "assets.posterior.totals",
    "load": "pipelines.results",
    "run": "pipelines.running",
    "simulate": "pipelines.simulation",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"popaccounts.{_HOMES[name]}"), name)
