"""The bridge against the CTM, and against what SUMO itself writes."""

import gzip
import zlib
from xml.etree import ElementTree

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given, settings

import ctm2sumo.bridge.envs  # noqa: F401
from ctm2sumo.macro import Policy, Selfish, Static
from ctm2sumo.micro.outputs import read_incidents
from ctm2sumo.micro.tools import run_program
from ctm2sumo.networks import load_scenario
from tests.helpers import closure, in_ctm, in_sumo, link, random_scenarios, scenario, trip, two_roads


@pytest.mark.parametrize(("autonomy", "mph"), [(0, 60), (0.6, 60), (1, 75)])
def test_a_straight_road_admits_the_ctms_capacity(tmp_path, autonomy, mph):
    source = scenario([link("a", "b", 1, 2, mph)], [trip("a", "b", 130)], autonomy=autonomy, minutes=12)
    assert 0.97 < in_sumo(source, tmp_path)[0].arrived[2:].sum() / in_ctm(source).arrived[2:].sum() < 1.02


@pytest.mark.parametrize("engine", ["micro", "meso"])
def test_a_lone_vehicle_takes_the_free_flow_time(tmp_path, engine):
    source = scenario(
        [link("a", "b", 2), link("c", "b"), link("b", "z", 3, mph=75)],
        [trip("a", "z", 1, end="1 min", autonomy=0.0), trip("c", "z", 0)],
        minutes=7,
    )
    trips = in_sumo(source, tmp_path, engine=engine)[1].trips(tmp_path)
    assert list(trips["arrived_s"] - trips["joined_s"]) == pytest.approx([300], abs=1.5 if engine == "micro" else 5)


@pytest.mark.parametrize(("name", "tolerance"), [("la", 0.03), ("ow", 0.05)])
def test_at_half_demand_the_engines_agree(tmp_path, name, tolerance):
    source = load_scenario(name, {"demand_scale": 0.5, "accidents.per_hour": 0, "start": "empty", "minutes": 12})
    (trace, _), predicted = in_sumo(source, tmp_path, Selfish()), in_ctm(source, Selfish())
    assert trace.hours.sum() == pytest.approx(predicted.hours.sum(), rel=tolerance)


@pytest.fixture(scope="module")
def congested(tmp_path_factory):
    folder = tmp_path_factory.mktemp("congested")
    source = load_scenario(
        "small", {"minutes": 10, "accidents.scripted": [closure("aD", 0.5, 2, 4)], "accidents.per_hour": 0}
    )
    return source, folder, *in_sumo(source, folder, Policy.shipped("small"))


def test_trips_are_kept_as_one_compressed_stream(congested):
    """A stream per step, as SUMO writes them, takes time quadratic in the run's length to read."""
    folder, stream = congested[1], zlib.decompressobj(wbits=31)
    assert stream.decompress((folder / "tripinfo.xml.gz").read_bytes()).rstrip().endswith(b"</tripinfos>")
    assert not (folder / "tripinfo.xml").exists()


def test_totals_agree_with_sumos_own_trip_output(congested):
    _, folder, trace, engine = congested
    infos = ElementTree.fromstring(gzip.decompress((folder / "tripinfo.xml.gz").read_bytes()))
    depart, arrival = (np.array([float(info.get(name)) for info in infos]) for name in ("depart", "arrival"))
    metrics, seconds = trace.metrics(), 60 * np.arange(11)
    assert metrics["initial"] + metrics["demanded"] == metrics["arrived"] + metrics["remaining"]
    assert [((arrival >= 0) & (arrival <= second)).sum() for second in seconds[1:]] == list(
        trace.arrived.sum(axis=1).cumsum()
    )
    driving = np.array([((depart <= second) & ((arrival < 0) | (arrival > second))).sum() for second in seconds])
    on_entries = driving - trace.vehicles.sum(axis=(1, 2))
    assert (on_entries >= 0).all()
    assert (on_entries <= np.minimum(trace.queue.sum(axis=(1, 2)), 40)).all()
    assert sum(float(info.get("duration")) for info in infos) / 3600 == pytest.approx(
        trace.hours[:, :9].sum(), rel=0.08
    )
    assert engine.trips(folder)["arrived_s"].count() == metrics["arrived"]
    assert read_incidents(folder)["teleports"] == 0


def test_plain_sumo_replays_the_run_and_counts_the_same_flows(congested):
    _, folder, trace, _ = congested
    run_program("sumo", ["-c", "replay.sumocfg", "--edgedata-output", "edges.xml"], folder)
    edges = {edge.get("id"): edge for edge in ElementTree.parse(folder / "edges.xml").iter("edge")}
    counted = [int(edges[f"c{cell}"].get("left")) + int(edges[f"c{cell}"].get("arrived")) for cell in range(9)]
    assert counted == list(trace.outflow.sum(axis=(0, 2)))


def test_traci_gives_the_same_results_as_libsumo(tmp_path, congested):
    source, _, trace, _ = congested
    other, _ = in_sumo(source, tmp_path, Policy.shipped("small"), backend="traci")
    assert all(
        np.array_equal(getattr(trace, name), getattr(other, name))
        for name in ("vehicles", "queue", "entered", "av_shares")
    )


JUNCTION = [
    link("a", "m", 3, 3),
    link("b", "m", 1, 2),
    link("m", "n", 2, 3),
    link("n", "x", 1, 2),
    link("n", "y", 1, 2),
]


@pytest.mark.parametrize(
    ("name", "miles", "engine"),
    [
        ("am", 0.5, "micro"),  # first
        ("am", 1.5, "micro"),  # middle
        ("am", 2.5, "micro"),  # before a merge
        ("mn", 0.5, "micro"),  # after it
        ("mn", 1.5, "micro"),  # before a diverge and a lane drop
        ("nx", 0.5, "micro"),  # last, and after the drop
        ("am", 1.5, "meso"),
        ("nx", 0.5, "meso"),
    ],
)
def test_a_queue_forms_behind_a_closure_and_clears(tmp_path, name, miles, engine):
    demand = [trip("a", "x", 38), trip("a", "y", 2), trip("b", "y", 2)]
    source = scenario(JUNCTION, demand, [closure(name, miles, 7, 5, 1 if name == "nx" else 2)], autonomy=0, minutes=25)
    trace, _ = in_sumo(source, tmp_path, engine=engine)
    cell = trace.draw.accidents[0].cell
    assert list(trace.closed[:, cell] > 0) == [7 <= minute < 12 for minute in range(26)]
    assert trace.outflow[9:12, cell].sum() / 3 < 30  # one lane carries 27.9
    assert trace.total[10:17].max() > trace.total[7] + 30
    assert trace.total[-1] == pytest.approx(trace.total[7], abs=12)
    assert read_incidents(tmp_path) == {"teleports": 0, "collisions": 0}


def test_humans_leave_a_route_that_is_congested_in_sumo(tmp_path):
    calm, blocked = (
        in_sumo(
            scenario([link("a", "b", 2), link("a", "b", 3, id="long")], [trip("a", "b", 50)], each, autonomy=0),
            tmp_path,
        )[0]
        for each in ([], [closure("ab", 1.5, 2, 99)])
    )
    assert calm.entered[10:, 1].sum() < 5
    assert blocked.entered[10:, 1].sum() > 100


def test_releases_follow_the_shares_and_a_full_entry_holds_up_the_queue(tmp_path):
    source = scenario(
        [link("a", "b", 1, 1), link("a", "b", 2, 4, id="wide")], [trip("a", "b", 160)], autonomy=1, minutes=8
    )
    trace, _ = in_sumo(source, tmp_path)
    assert trace.entered[3:, :, 1].mean(axis=0) == pytest.approx([52.2, 52.2], abs=1.5)


@settings(max_examples=6)
@given(random_scenarios(minutes=3))
def test_every_vehicle_is_accounted_for_on_random_networks(tmp_path_factory, source):
    trace, _ = in_sumo(source, folder := tmp_path_factory.mktemp("run"), Static(generations=1))
    assert np.diff(trace.total).tolist() == (trace.draw.arrivals.sum(axis=(1, 2)) - trace.arrived.sum(axis=1)).tolist()
    assert min(trace.outflow.min(), trace.entered.min()) >= 0
    assert read_incidents(folder)["teleports"] == 0


def test_closures_within_a_merge_of_short_cells(tmp_path):
    links = [link("a", "m"), link("b", "m"), link("m", "z")]
    source = scenario(
        links, [trip("a", "z", 20), trip("b", "z", 20)], [closure("mz", 0, 1, 7)], autonomy=0, minutes=8, step="10 s"
    )
    trace, _ = in_sumo(source, tmp_path)
    assert trace.outflow[4:, 15].sum() / 4 == pytest.approx(27.9, rel=0.08)  # one lane, where the merge ends
    assert (trace.closed == in_ctm(source).closed).all()


def test_the_sumo_environment_passes_gymnasiums_checker():
    source = two_roads(minutes=3, start="random")
    with (
        gymnasium.make("ctm2sumo/Sumo-v0", scenario=source) as env,
        gymnasium.make("ctm2sumo/Ctm-v0", scenario=source) as ctm,
    ):
        check_env(env.unwrapped, skip_render_check=True)
        assert (env.observation_space, env.action_space) == (ctm.observation_space, ctm.action_space)
        assert (env.reset(seed=3)[0] == ctm.reset(seed=3)[0]).all()
