"""An update: this thread builds and checks the stages, and a second has Dagster materialise them.

Dagster takes seconds to start, and milliseconds for each partition. Neither holds the work up.
"""

from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import replace
from typing import TYPE_CHECKING

from popaccounts.assets.core.stage import Known, Stage
from popaccounts.assets.core.workers import Workers
from popaccounts.data_contracts.errors import CheckError
from popaccounts.pipelines.planning.ahead import Ahead
from popaccounts.pipelines.planning.opening import RunPlan
from popaccounts.pipelines.planning.phases import Phase, phases

if TYPE_CHECKING:
    from popaccounts.pipelines.graph.execution import Recorder
    from popaccounts.pipelines.graph.instance import History


def update(
    plan: RunPlan, stages: Sequence[Stage], workers: Workers, history: "History | bool"
) -> None:
    plan = replace(plan, known=Known())
    ahead = Ahead(workers)
    opened = ExitStack()
    recorded: list[Future[None]] = []

    def start() -> "Recorder":
        from popaccounts.pipelines.graph.execution import Recorder
        from popaccounts.pipelines.graph.instance import open_history

        return Recorder(plan, ahead, opened.enter_context(open_history(plan.out, history)))

    def record(phase: Phase, earlier: Sequence[Future[None]]) -> None:
        if not any(future.exception() for future in earlier):
            recorder.result().materialise(phase)

    def is_recording() -> bool:
        return not any(future.done() and future.exception() for future in recorded)

    with ThreadPoolExecutor(1) as dagster:
        recorder = dagster.submit(start)
        try:
            for phase in phases(plan, stages):
                ahead.expect(phase)
                recorded.append(dagster.submit(record, phase, list(recorded)))
                if not (is_whole := ahead.work(plan, phase, is_recording)):
                    break
        finally:
            ahead.stop()
            dagster.submit(opened.close)
    for future in recorded:
        future.result()
    if not is_whole:  # a check that failed was passed when Dagster repeated it
        raise CheckError("A stage did not pass its checks at first. Run the study again.")
