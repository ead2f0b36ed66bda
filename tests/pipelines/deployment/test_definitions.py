"""The Dagster graph: its shape, its partitions and its blocking checks."""

import dagster as dg
import pandas as pd
import pytest
from studies import copy_of_britain, edit

from popaccounts.assets.accounts import assets as accounts
from popaccounts.pipelines import CheckError, build_definitions, load, run, simulate

PARTITIONED = ["account_estimates", "balanced_accounts"]
TABLES = ["accounts", "components", "population", "survivorship", "rates", "projection"]


def materialise(definitions, selection, **options):
    assets = [*definitions.assets, *definitions.asset_checks]
    quiet = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}
    return dg.materialize(
        assets, selection=selection, resources=definitions.resources, run_config=quiet, **options
    )


def test_the_graph_runs_from_sources_to_published_with_a_blocking_check_on_each_stage(tmp_path):
    graph = build_definitions(copy_of_britain(tmp_path)).resolve_asset_graph()
    parents = {
        node.key.path[0]: sorted(key.path[0] for key in node.parent_keys)
        for node in graph.asset_nodes
    }
    sources = ["source_births", "source_deaths", "source_migration", "source_population"]
    assert parents["cohort_inputs"] == sources
    assert parents["balanced_accounts"] == ["account_estimates", "cohort_inputs"]
    assert parents["published"] == sorted([*TABLES, "quality"])
    checks = [graph.get_check_spec(key) for key in graph.asset_check_keys]
    files = {file for source in sources for file in parents[source]}
    assert files == {name.replace("source", "files") for name in sources}
    checked = {check.asset_key.path[0] for check in checks if check.blocking}
    assert checked == set(parents) - files - {"published"}
    keys = graph.get(dg.AssetKey("account_estimates")).partitions_def.get_partition_keys()
    assert keys == ["all_open", *(f"all_{year}" for year in range(1896, 1967, 5))]


@pytest.mark.large
def test_partitions_one_by_one_give_the_tables_of_a_single_run(tmp_path):
    study = simulate(tmp_path / "study", regions=3, people=20_000, open_age=15, counts="migrants")
    whole = run(study, tmp_path / "whole", history=False)
    definitions = build_definitions(study, tmp_path / "parts")
    materialise(definitions, dg.AssetSelection.assets("cohort_inputs").upstream())
    keys = (
        definitions.resolve_asset_graph()
        .get(dg.AssetKey(PARTITIONED[0]))
        .partitions_def.get_partition_keys()
    )
    assert len(keys) == 8
    for key in reversed(keys):
        result = materialise(definitions, PARTITIONED, partition_key=key)
    metadata = result.asset_materializations_for_node("balanced_accounts")[0].metadata
    assert min(metadata[name].value for name in ("rows", "passes", "largest_adjustment")) > 0
    materialise(definitions, [*TABLES, "published"])
    for name in whole.tables:
        if name != "checks":
            pd.testing.assert_frame_equal(
                load(study, tmp_path / "parts").table(name), whole.table(name), check_exact=True
            )


def test_a_failed_check_stops_this_run_and_later_ones_and_keeps_the_last_outputs(
    tmp_path, monkeypatch
):
    study = copy_of_britain(tmp_path)
    before = run(study, history=False).table("components")
    edit(study / "deaths.csv", "born,15-19,530", "born,15-19,531")
    write = accounts.write_blocks

    def losing_deaths(folder, table, axes, partition, blocks):
        if "deaths" in blocks[0]:
            blocks[0]["deaths"] = blocks[0]["deaths"] - [1, 0, 0]
        return write(folder, table, axes, partition, blocks)

    with monkeypatch.context() as patch:
        patch.setattr(accounts, "write_blocks", losing_deaths)
        with pytest.raises(CheckError, match=r"account_estimates failed its checks.*East Anglia"):
            run(study, history=False)
    for later in ("balanced_accounts", "published"):
        with pytest.raises(CheckError, match=r"account_estimates \(all_1966\) has not passed"):
            materialise(
                build_definitions(study),
                [later],
                partition_key="all_1966" if later in PARTITIONED else None,
            )
    pd.testing.assert_frame_equal(load(study).table("components"), before)
    assert (
        run(study, history=False).table("components")["deaths"].sum() == before["deaths"].sum() + 1
    )
