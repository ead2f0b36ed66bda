"""What Dagster's interface says is out of date, asked as the interface asks it."""

import dagster as dg
from dagster._core.definitions.data_version import CachingStaleStatusResolver
from dagster._core.loader import LoadingContextForTest
from studies import edit, quick_verdicts, stock, write_study

from popaccounts.assets.core.store import Store
from popaccounts.pipelines import build_definitions, run
from popaccounts.pipelines.graph import assets
from popaccounts.pipelines.graph.instance import dagster_home


@quick_verdicts()
def test_a_changed_file_is_seen_and_a_rerun_leaves_nothing_unsynced(tmp_path, monkeypatch):
    monkeypatch.setattr(assets, "plot_markdown", lambda *_: None)
    study = write_study(tmp_path, stock(years=(2000, 2005)))
    run(study)
    definitions = build_definitions(study)
    graph = definitions.resolve_asset_graph()

    def not_fresh():
        statuses = CachingStaleStatusResolver(instance, graph, LoadingContextForTest(instance))
        return [
            (node.key.path[0], part)
            for node in graph.asset_nodes
            for part in (
                node.partitions_def.get_partition_keys() if node.partitions_def else [None]
            )
            if statuses.get_status(node.key, part).value != "FRESH"
        ]

    with dg.DagsterInstance.from_config(str(dagster_home(study / "out"))) as instance:
        assert not_fresh() == []
        edit(study / "1.csv", "2005,A,5-9,1000", "2005,A,5-9,1001")
        watch = definitions.resolve_sensor_def("keep_watch")
        for observation in watch(dg.build_sensor_context(instance=instance)).asset_events:
            instance.report_runless_asset_event(observation)
        assert not_fresh() == [("source_population", None)]
        run(study)
        assert not_fresh() == []
        records = instance.fetch_materializations(dg.AssetKey("balanced_accounts"), 99).records
    last = {r.partition_key: r.asset_materialization for r in reversed(records)}
    for part, event in last.items():
        stamp = Store(study / "out/work").stamp("balanced_accounts", part)
        assert event.tags["dagster/data_version"] == stamp.digest[:16]
        assert event.metadata["rows"].value == stamp.figures["rows"]
    assert sorted(event.metadata["parts_recomputed"].value for event in last.values()) == [0, 0, 1]
