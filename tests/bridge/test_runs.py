import json
from functools import partial

import pandas as pd
import pytest

from ctm2sumo.bridge import JobsFailedError, Workers, calibrate, load_results, simulate, train_seeds, validate
from ctm2sumo.macro import Controller, Mpc, Policy, PpoSettings, Selfish, Static, train
from ctm2sumo.micro import SumoOptions
from ctm2sumo.networks import InputError, load_scenario
from tests.helpers import closure, in_ctm, two_roads

ONE = Workers(jobs=1)
SOURCE = two_roads(70, minutes=6, demand_noise=0.1, scripted=[closure("ab", 1.5, 1, 3)])
SMALL_PPO = PpoSettings(steps=100, warm_start=0, environments=8, hidden=8, selection_episodes=2)


def stamps(folder):
    return {path: path.stat().st_mtime_ns for path in folder.glob("episodes/*/*/episode.json")}


def test_a_folder_resumes_extends_and_refuses_other_settings(tmp_path):
    first = simulate(SOURCE, ["selfish", "mpc"], tmp_path, seeds=2, workers=ONE)
    assert first.episodes["vehicle_hours"][1] == in_ctm(SOURCE, Selfish(), seed=1).metrics()["vehicle_hours"]
    before = stamps(tmp_path)
    more = validate(SOURCE, ["selfish"], tmp_path, seeds=3, sumo=SumoOptions("meso"), workers=ONE)
    assert before.items() < stamps(tmp_path).items()
    assert more.episodes.groupby(["controller", "engine"]).size().to_dict() == {
        ("mpc", "ctm"): 2,
        ("selfish", "ctm"): 3,
        ("selfish", "meso"): 3,
    }
    assert more.missing.empty
    table = pd.read_csv(tmp_path / "episodes.csv")
    assert list(table["initial"] + table["demanded"]) == pytest.approx(list(table["arrived"] + table["remaining"]))
    assert list(
        more.series().groupby(["controller", "engine", "seed"], sort=False)["delay_hours"].sum()
    ) == pytest.approx(list(table["delay_hours"]))
    assert more.accidents.to_dict("records")[0] == {"seed": 0, "cell": 3, "start": 1, "end": 4, "lanes": 1}

    manifest = (tmp_path / "manifest.json").read_bytes()
    for call, difference in (
        (
            lambda: simulate(load_scenario(SOURCE, {"links[2].lanes": 2}), "selfish", tmp_path),
            r"scenario.links\[2\].lanes was 1 and is now 2",
        ),
        (lambda: simulate(SOURCE, Mpc(horizon=5), tmp_path), "controllers.mpc.horizon was 4 and is now 5"),
        (lambda: validate(SOURCE, "selfish", tmp_path, sumo=SumoOptions(drivers="realistic")), "drivers was 'matched'"),
    ):
        with pytest.raises(InputError, match=difference):
            call()
    assert (tmp_path / "manifest.json").read_bytes() == manifest


@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("episodes.csv", partial(simulate, SOURCE, "selfish")),
        ("policy.safetensors", partial(train, SOURCE)),
        ("calibration.toml", partial(calibrate, SOURCE)),
    ],
)
def test_a_users_own_file_is_never_replaced(tmp_path, name, call):
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match=f"holds {name} but no"):
        call(tmp_path)
    assert (tmp_path / name).read_text() == "mine"


def with_splits(folder, splits):
    file = folder / "manifest.json"
    file.write_text(json.dumps(json.loads(file.read_text()) | {"splits": splits}))


def test_a_folder_goes_on_with_the_static_split_that_it_has(tmp_path):
    run = partial(simulate, two_roads(80, minutes=4), Static(generations=1), tmp_path, workers=Workers(jobs=1))
    found = run(seeds=1).manifest["splits"]["static"]
    with_splits(tmp_path, {"static": [0.25, 0.75]})
    routes = run(seeds=2).series("routes")
    assert routes.groupby(["seed", "route"])["av_share"].mean().tolist() == pytest.approx([*found, 0.25, 0.75])
    for damaged in ([], {"static": [1]}, {"static": [2, -1]}, {"static": [0.1, 0.1]}, {"static": "even"}):
        with_splits(tmp_path, damaged)
        with pytest.raises(InputError, match=r"manifest\.json.*splits of 'static' must be 2 shares"):
            run(seeds=3)


def test_a_policy_that_does_not_fit_leaves_no_results(tmp_path):
    with pytest.raises(
        InputError, match="trained on 'la', it does not fit 'ow': it has 9 links and this network has 48"
    ):
        simulate("ow", Policy.shipped("la"), tmp_path)
    assert not (tmp_path / "manifest.json").exists()


@pytest.mark.parametrize("seeds", [0, [], [-1], [0.5], range(10**12)])
def test_bad_seeds(tmp_path, seeds):
    with pytest.raises(InputError, match="seed"):
        simulate(SOURCE, "selfish", tmp_path, seeds=seeds)


def test_a_failing_job_is_tried_twice_and_the_others_finish(tmp_path):
    attempts = tmp_path / "attempts"

    class Faulty(Controller):
        def act(self, observation):
            attempts.write_text(attempts.read_text() + "x" if attempts.exists() else "x")
            raise ZeroDivisionError("my own bug")

    with pytest.raises(JobsFailedError, match=r"(?s)faulty in ctm, seed 0.*my own bug"):
        simulate(SOURCE, [Faulty(), "uniform"], tmp_path / "out", seeds=1, workers=ONE)
    results = load_results(tmp_path / "out")
    assert attempts.read_text() == "xx"
    assert list(results.episodes["controller"]) == ["uniform"]
    assert "my own bug" in results.missing["reason"][0]


def test_sumo_workers_do_not_import_torch(tmp_path):
    class Watchful(Policy):
        def act(self, observation):
            import sys

            assert "torch" not in sys.modules
            return super().act(observation)

    results = validate(
        load_scenario("small", {"minutes": 1}), Watchful.shipped("small"), tmp_path, seeds=1, workers=ONE
    )
    assert results.manifest["controllers"]["watchful"]["sha256"] == Policy.shipped("small").settings()["sha256"]
    assert (results.path("watchful", "micro", 0) / "sumo" / "network.net.xml").exists()


@pytest.mark.parametrize(
    ("manifest", "cause"),
    [
        (None, "not a results folder"),
        ("{", "not valid JSON"),
        ({"format_version": 2}, "newer"),
        ({"format_version": 1}, "damaged"),
    ],
)
def test_a_folder_that_cannot_be_read(tmp_path, manifest, cause):
    if manifest:
        (tmp_path / "manifest.json").write_text(manifest if isinstance(manifest, str) else json.dumps(manifest))
    with pytest.raises(InputError, match=cause):
        load_results(tmp_path)


def test_a_dask_cluster_gives_the_local_results(tmp_path, here):
    from distributed import LocalCluster

    local = validate(SOURCE, "selfish", tmp_path / "local", seeds=2, workers=ONE)
    policy = train(SOURCE, tmp_path / "policy", SMALL_PPO, threads=1)
    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, local_directory=tmp_path
    ) as cluster:
        workers = Workers(scheduler=cluster.scheduler_address)
        remote = validate(SOURCE, "selfish", "remote", seeds=2, workers=workers)

        assert train_seeds(SOURCE, "seeds", SMALL_PPO, seeds=1, workers=workers)[0].settings() == policy.settings()
    pd.testing.assert_frame_equal(local.episodes.drop(columns="seconds"), remote.episodes.drop(columns="seconds"))
    pd.testing.assert_frame_equal(local.series("trips"), remote.series("trips"))
