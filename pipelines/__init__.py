"""The public Python interface. Every other module may change between releases."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from popaccounts.data_contracts.errors import CheckError, InputError
    from popaccounts.pipelines.audit.explanation import explain
    from popaccounts.pipelines.audit.releases import release, verify
    from popaccounts.pipelines.audit.revisions import diff
    from popaccounts.pipelines.deployment.definitions import build_definitions
    from popaccounts.pipelines.results.results import Results, load
    from popaccounts.pipelines.results.totals import posterior_totals
    from popaccounts.pipelines.running.runs import demo, run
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
    "Results": "pipelines.results.results",
    "build_definitions": "pipelines.deployment.definitions",
    "demo": "pipelines.running.runs",
    "explain": "pipelines.audit.explanation",
    "release": "pipelines.audit.releases",
    "verify": "pipelines.audit.releases",
    "diff": "pipelines.audit.revisions",
    "posterior_totals": "pipelines.results.totals",
    "load": "pipelines.results.results",
    "run": "pipelines.running.runs",
    "simulate": "pipelines.simulation",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"popaccounts.{_HOMES[name]}"), name)
