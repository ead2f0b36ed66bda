"""What `dagster dev` loads: the study in $POPACCOUNTS_STUDY, or else the bundled one."""

import os

from popaccounts.pipelines.deployment.definitions import build_definitions
from popaccounts.pipelines.running.runs import EXAMPLE

_study = os.environ.get("POPACCOUNTS_STUDY")
defs = build_definitions(
    _study or EXAMPLE, os.environ.get("POPACCOUNTS_OUT") or (None if _study else "out")
)
