"""Evidence that is gathered before its check is used once, and only for the parts it is of."""

from dataclasses import replace
from unittest.mock import Mock

import pytest
from studies import build, copy_of_britain

from popaccounts.assets.core import checking, evidence
from popaccounts.data_contracts.study.file import load_study
from popaccounts.pipelines import run
from popaccounts.pipelines.planning.stages import stages_of


def test_a_run_gathers_each_stage_once(tmp_path, monkeypatch):
    study, gather = copy_of_britain(tmp_path), Mock(wraps=evidence.gather)
    for module in (checking, evidence):
        monkeypatch.setattr(module, "gather", gather)
    run(study, history=False)
    gathered = [call.args[1].name for call in gather.call_args_list]
    assert sorted(gathered) == sorted(stage.name for stage in stages_of(load_study(study)))


@pytest.fixture(scope="module")
def unchecked(tmp_path_factory):
    study = copy_of_britain(tmp_path_factory.mktemp("early"))
    workspace, stages = build(study, until="account_estimates")
    stage = next(stage for stage in stages if stage.name == "account_estimates")
    stamps = checking.current_stamps(workspace, stage)
    return workspace, stage, {part: replace(s, verdicts=None) for part, s in stamps.items()}


def test_other_parts_or_versions_get_no_early_evidence(unchecked):
    workspace, stage, stamps = unchecked
    one = {"all_1941": stamps["all_1941"]}
    changed = [{"all_1941": replace(one["all_1941"], **{f: "0"})} for f in ("recipe", "digest")]
    with evidence.EarlyEvidence() as early:
        for other in (stamps, *changed):
            early.start(workspace, stage, one)
            assert early.take(stage, other) is None
        early.start(workspace, stage, one)
        assert early.take(stage, one) is not None
        assert early.take(stage, one) is None


def test_a_fault_in_gathering_reaches_the_check(unchecked):
    workspace, stage, stamps = unchecked
    with evidence.EarlyEvidence() as early:
        early.start(workspace, replace(stage, evidence=Mock(side_effect=OSError("gone"))), stamps)
        with pytest.raises(OSError, match="gone"):
            early.take(stage, stamps)
