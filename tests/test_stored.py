"""Files that released versions wrote. They are never regenerated: every later release must open them."""

import shutil

import pytest

from ctm2sumo import analysis, bridge, macro, networks
from tests.helpers import ROOT, in_ctm

STORED = ROOT / "tests/stored/1"


def test_scenario_calibration_and_policy_still_mean_the_same():
    results, network = analysis.load_results(STORED / "results"), networks.build_network(STORED / "scenario.toml")
    calibration, policy = macro.load_calibration(STORED / "calibration.toml"), macro.Policy.load(STORED / "training")
    assert results.scenario == network.scenario
    assert policy.settings()["sha256"] == results.manifest["controllers"]["training"]["sha256"]
    stored = results.episodes.set_index(["controller", "engine"])["vehicle_hours"]
    for engine, physics in (("ctm", None), ("calibrated", calibration.physics(network))):
        assert in_ctm(network.scenario, policy, 0, physics).hours.sum() == pytest.approx(
            stored["training", engine], rel=1e-5
        )


def test_results_open_whole_and_can_be_extended(tmp_path):
    folder = shutil.copytree(STORED / "results", tmp_path / "results")
    results = analysis.load_results(folder)
    assert results.missing.empty
    assert all(len(results.series(name)) for name in ("totals", "cells", "origins", "routes", "trips", "replay"))
    assert "Against SUMO micro" in analysis.report(results).read_text()
    more = bridge.simulate(
        STORED / "scenario.toml", STORED / "training", folder, seeds=2, calibration=STORED / "calibration.toml"
    )
    assert len(more.episodes) == len(results.episodes) + 2


def test_a_checkpoint_resumes(tmp_path):
    folder = shutil.copytree(STORED / "training", tmp_path / "training")
    settings = macro.PpoSettings(**macro.Policy.load(folder).record["settings"])
    macro.train(STORED / "scenario.toml", folder, settings, resume=True)
    before, after = ((each / "learning_curve.csv").read_text().splitlines() for each in (STORED / "training", folder))
    assert (len(before), len(after)) == (3, 5)
    assert after[:3] == before
