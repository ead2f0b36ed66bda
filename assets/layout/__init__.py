"""What harmonisation finds out about a study, and the labels of its positions, for SQL."""

from dataclasses import dataclass, fields

import pandas as pd

from popaccounts.assets.database import Database, sql_file
from popaccounts.assets.partitions import age_label
from popaccounts.assets.stage import Workspace
from popaccounts.data_contracts.study import Frame
from popaccounts.data_contracts.tables import NO_MOTHER

COHORT_INPUTS, ESTIMATES, BALANCED = "cohort_inputs", "account_estimates", "balanced_accounts"
SEXES = ("female", "male", "all")
EVENT_KINDS = ("births", "deaths", "migration")


@dataclass(frozen=True)
class Layout:
    """`counted` are the dates with a stock, and `split_open` those whose stock divides the open
    group one step up. The `net_` lists are the periods in which only that net flow is known."""

    regions: list[str]
    counted: list[int]
    split_open: list[int]
    net_migration: list[int]
    net_immigration: list[int]
    by_mother: bool

    @classmethod
    def of(cls, workspace: Workspace) -> "Layout":
        facts = workspace.facts(COHORT_INPUTS)
        return cls(**{field.name: facts[field.name] for field in fields(cls)})

    def places(self, frame: Frame) -> list[str]:
        return [*self.regions, frame.outside or "outside", "pool"]

    def net_ends(self, period: int) -> list[int]:
        """The codes, of the outside and the pool, whose flows are net in a period."""
        outside = len(self.regions)
        ends = {outside: self.net_immigration, outside + 1: self.net_migration}
        return [end for end, periods in ends.items() if period in periods]


def age_labels(frame: Frame) -> list[str]:
    """From `born` to the open group."""
    return [age_label(frame, age) for age in range(-1, frame.open_group + 1)]


def describe_frame(workspace: Workspace, database: Database, layout: Layout | None = None) -> None:
    """Give SQL the frame's constants, its small tables of labels, and macros that use them."""
    frame, layout = workspace.frame, layout or Layout.of(workspace)
    database.constants(
        {
            "first_year": frame.first_year,
            "step": frame.step,
            "periods": frame.periods,
            "open_group": frame.open_group,
            "outside": len(layout.regions),
            "pool": len(layout.regions) + 1,
            "no_mother": NO_MOTHER,
            "is_movement": workspace.study.kind == "movement",
            "by_mother": layout.by_mother,
        }
    )
    parts = pd.DataFrame([vars(partition) for partition in workspace.partitions.values()])
    database.register("parts", parts.assign(code=parts["sex"].map(SEXES.index)))
    database.run(
        sql_file("layout/labels"),
        places=layout.places(frame),
        ages=age_labels(frame),
        counted=layout.counted,
        split_open=layout.split_open,
        net_migration=layout.net_migration,
        net_immigration=layout.net_immigration,
    )
