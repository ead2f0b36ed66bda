"""What harmonisation finds out about a study, beside its regions."""

from dataclasses import dataclass, field, fields

from popaccounts.assets.core.stage import Workspace
from popaccounts.assets.storage.database import Database, sql_file
from popaccounts.data_contracts.axes.axes import Axes
from popaccounts.data_contracts.series import SERIES
from popaccounts.data_contracts.tables.working import COHORT_INPUTS, WEIGHTED


def balanced_input(workspace: Workspace, table: str) -> str:
    """The name of the `stocks` or `events` that the balanced accounts hold."""
    return f"{WEIGHTED}{table}" if workspace.study.balancing.method == "weighted" else table


@dataclass(frozen=True)
class Layout:
    """`counted` are the dates with a stock, and `split_open` those whose stock divides the open
    group one step up. `net_periods` has, for each net series, those in which it alone is known.
    `residual_flows` are those that have no source, and take the residual. `held` are the net
    series that have a part beside gross ones, and `controlled` the dates with a control alone."""

    counted: list[int]
    split_open: list[int]
    net_periods: dict[str, list[int]]
    residual_flows: list[str]
    by_mother: bool
    has_parts: bool = False
    held: list[str] = field(default_factory=list)
    controlled: list[int] = field(default_factory=list)

    @classmethod
    def of(cls, workspace: Workspace) -> "Layout":
        facts = workspace.facts(COHORT_INPUTS)
        return cls(**{own.name: facts[own.name] for own in fields(cls)})

    def net_ends(self, axes: Axes, period: int) -> list[int]:
        """The codes, of the outside and the pool, whose flows are net in a period."""
        net = (name for name, periods in self.net_periods.items() if period in periods)
        return sorted(axes.end_code(SERIES[name].origin) for name in net)

    def describe(self, database: Database, axes: Axes) -> None:
        """Give SQL the tables `counted`, `split_open` and `net_ends`."""
        ends = [(p, end) for p in range(axes.frame.periods) for end in self.net_ends(axes, p)]
        database.run(
            sql_file(__file__, "layout"),
            counted=self.counted,
            split_open=self.split_open,
            periods=[period for period, _ in ends],
            places=[place for _, place in ends],
        )
