import numpy as np
import pandas as pd
import pytest
from hypothesis import given

from ctm2sumo.analysis.folder_figures import plot_calibration
from ctm2sumo.bridge import Workers, calibrate, fitting, validate
from ctm2sumo.bridge.experiments import Experiment
from ctm2sumo.macro import PpoSettings, load_calibration, tensor_file, train
from ctm2sumo.macro.calibration import Site, cell_sites, merge_entries, parse_calibration
from ctm2sumo.micro import SumoOptions
from ctm2sumo.networks import InputError, build_network, load_scenario
from ctm2sumo.networks.scenario import Vehicles
from tests.helpers import closure, in_ctm, in_sumo, link, random_scenarios, scenario, trip

SPEED = 26.8224


def site(kind, lanes, **more):
    return {
        "kind": kind,
        "speed": "60 mph",
        "lanes": lanes,
        "speed_factor": 0.8,
        "human_headway": "2.5 s",
        "av_headway": "1.5 s",
    } | more


BY_HAND = parse_calibration(
    {
        "drivers": "realistic",
        "jam_spacing": "8 m",
        "sites": [
            site("road", 2),
            site("road", 1),
            site("closure", 2, human_headway="4 s", av_headway="2 s", headway_error=0.1),
            site("drop", 1, approach=[2], mixing_seconds=0.4, discharge=0.75),
        ],
    },
    "by hand",
)


def calibrated(per_minute, **settings):
    source = scenario(
        [link("a", "b", 3, 2), link("b", "c", 2, 1)],
        [trip("a", "c", per_minute)],
        autonomy=0.5,
        minutes=400,
        **settings,
    )
    return in_ctm(source, physics=BY_HAND.physics(build_network(source)))


def test_the_calibrated_ctm_in_closed_form():
    assert calibrated(24).total[-1] == pytest.approx(
        24 * 5 / 0.8
    )  # under the capacity of 25, though over the discharge
    queued = calibrated(40)
    assert queued.arrived[-1].sum() == pytest.approx(0.75 * 60 / 2.4)
    jam, critical = 2 * 1609.344 / 8, 60 / 0.8
    assert queued.vehicles[-1, 1].sum() == pytest.approx(jam - 18.75 / 60 * (jam - critical))
    assert calibrated(40, scripted=[closure("ab", 0.5, 0, 999)]).arrived[-1].sum() == pytest.approx(60 / 3)
    assert BY_HAND.max_demand_factor(queued.network) == pytest.approx(18.75 / 40)


def test_samples_spread_as_the_fit_says():
    rng = np.random.default_rng(0)
    samples = [BY_HAND.sample(rng) for _ in range(500)]
    assert np.std(np.log([each.sites[2].human_headway for each in samples])) == pytest.approx(0.1, rel=0.1)
    assert {each.sites[0].human_headway for each in samples} == {2.5}


def test_training_takes_a_calibration(tmp_path):
    source = scenario([link("a", "b", 2), link("a", "b", 2, id="twin")], [trip("a", "b", 10)], minutes=100)
    settings = PpoSettings(steps=100, warm_start=0, environments=8, hidden=8, selection_episodes=1)
    record = train(source, tmp_path, settings, calibration=BY_HAND).record
    assert record["calibration"] == BY_HAND.document()
    assert record["selection_vehicles"] == pytest.approx(10 * 2 / 0.8, rel=0.03)


def test_a_calibration_is_refused_where_it_says_nothing():
    with pytest.raises(InputError, match=r"has no .*3 lanes"):
        BY_HAND.physics(build_network(scenario([link("a", "b", 1, 3)], [trip("a", "b", 1)])))
    with pytest.raises(InputError, match="other vehicles"):
        BY_HAND.physics(build_network(load_scenario("ow", {"vehicles.length": "5 m"})))
    with pytest.raises(InputError, match="of realistic drivers, but SUMO would run matched"):
        validate("la", calibration="la-realistic", sumo=SumoOptions())


@pytest.mark.parametrize(
    ("added", "problem"),
    [
        (site("road", 3, av_slack=0.1), "slack needs a pressure above 1"),
        (site("drop", 2, approach=[3], storage=1), "only a merge has storage"),
        (site("merge", 2, approach=[2, 2], crowding=1), "only an entry with an approach has crowding"),
        (site("closure", 3, approach=[3]), "a closure has no approach"),
        (site("road", 1), "is the same road, 1 lane, 60 mph as sites.2."),
    ],
)
def test_a_value_that_would_have_no_effect_is_refused(added, problem):
    with pytest.raises(InputError, match=rf"mine.toml: sites\[5\]: {problem}"):
        parse_calibration(BY_HAND.document() | {"sites": [*BY_HAND.document()["sites"], added]}, "mine.toml")


def test_a_merges_streams_may_come_in_any_order():
    written = parse_calibration(BY_HAND.document() | {"sites": [site("merge", 2, approach=[3, 1])]}, "by hand")
    assert written.fit_for(Site("merge", SPEED, 2, (1, 3))) == written.sites[0]


@pytest.mark.parametrize("name", ["la-matched", "la-realistic", "ow-matched", "ow-realistic"])
def test_shipped_calibrations_cover_their_networks(name):
    assert 0.5 < load_calibration(name).max_demand_factor(build_network(name[:2])) < 1.3


@pytest.mark.parametrize("mixing", [0.0, -0.2])
def test_the_fit_recovers_known_parameters(mixing):
    levels = np.linspace(0, 1, 6)
    headways = (2.4 * (1 - levels) + 1.3 * levels + 4 * mixing * levels * (1 - levels)) * (
        1 + 0.002 * np.array([1, -1, -1, 1, 1, -1])
    )
    fit = fitting.fit_discharge(
        Site("closure", SPEED, 3), pd.DataFrame({"measured_autonomy": levels, "flow": 2 / headways})
    )
    assert (fit.human_headway, fit.av_headway, fit.mixing_seconds) == pytest.approx((2.4, 1.3, mixing), abs=0.01)
    assert bool(fit.mixing_seconds) == bool(mixing)
    flows = np.array([1.05, 1.12]) * 2 / 2.4
    for growth, discharge in (([0, 0], 1 / 1.12), ([0, 0.1], 1 / 1.05), ([0.1, 0], 1)):
        runs = pd.DataFrame(
            {"demand": flows, "offered": flows, "flow": flows, "growth": growth, "measured_autonomy": 0.0}
        )
        assert fitting.with_capacity_drop(fit, runs).discharge == pytest.approx(discharge, abs=0.005)


def test_calibrating_to_realistic_drivers_closes_most_of_the_gap(tmp_path):
    source = scenario([link("a", "b", 3, 2)], [trip("a", "b", 50)], [closure("ab", 2.5, 4, 10)], minutes=24)
    fitted = calibrate(source, tmp_path / "fit", drivers="realistic", minutes=2, workers=Workers(1))
    assert load_calibration(tmp_path / "fit") == fitted
    assert 5 < fitted.jam_spacing < 12  # a car and its gap are 6.5 m
    assert [path.stat().st_size > 10_000 for path in plot_calibration(tmp_path / "fit")] == [True] * 3
    realized = in_sumo(source, tmp_path / "sumo", drivers="realistic")[0].delay.sum()
    paper, fit = (in_ctm(source, physics=each).delay.sum() for each in (None, fitted.physics(build_network(source))))
    assert abs(fit - realized) < 0.5 * abs(paper - realized)
    (tmp_path / "fit/experiments/0.json").write_text('{"flow": 1.0}')  # as from a release that measured less
    assert calibrate(source, tmp_path / "fit", drivers="realistic", minutes=2) == fitted
    with pytest.raises(InputError, match="drivers was 'realistic' and is now 'matched'"):
        calibrate(source, tmp_path / "fit", minutes=2)


def test_only_a_cell_that_is_full_of_queue_gives_a_congested_state():
    """A half-filled cell would read as a thin queue, and so as a long jam spacing."""

    def measure(per_minute):
        return Experiment(Site("closure", SPEED, 2), 1.0, per_minute / 60, "discharge", 0, 4, Vehicles(), "matched")(
            lambda _: None
        )

    filling, full = measure(60), measure(104)
    assert np.isnan(filling["queue_density"])
    assert 1 / full["queue_density"] == pytest.approx(
        4 + full["queue_flow"] / full["queue_density"], rel=0.25
    )  # L + v tau


def test_a_slow_entry_is_not_taken_for_a_slow_road():
    road, _, closure_fit, _ = BY_HAND.sites
    assert fitting.apart_from_entry(road, [closure_fit]) == [road]
    sites = fitting.apart_from_entry(road, [closure_fit.model_copy(update={"human_headway": 2.0})])
    assert [(fit.kind, fit.human_headway, fit.av_headway) for fit in sites] == [("road", 2.0, 1.5), ("entry", 2.5, 1.5)]
    source = scenario([link("a", "b", 2)], [trip("a", "b", 99)], autonomy=0)
    physics = BY_HAND.model_copy(update={"sites": (*sites, closure_fit)}).physics(build_network(source))
    assert physics.spacing[0, :, 0] == pytest.approx(0.8 * SPEED * np.array([2.5, 2.0]))


def merging(per_minute, other, storage=0.5, discharge=1.0, crowding=0.0):
    """An origin and a road join into `bc`, whose merge has 2 extra lanes for 1,000 m."""
    fits = [
        *BY_HAND.document()["sites"],
        site("merge", 2, approach=[2, 2], human_headway="3 s", av_headway="3 s", storage=storage, discharge=discharge),
        site("entry", 2, approach=[2, 2], human_headway="5 s", av_headway="3 s", crowding=crowding),
    ]
    calibration = parse_calibration(BY_HAND.document() | {"sites": fits}, "by hand")
    demand = [trip("b", "c", per_minute), trip("a", "c", other)]
    source = scenario([link("a", "b", 2), link("b", "c", 3)], demand, autonomy=0.5, minutes=400)
    return in_ctm(source, physics=calibration.physics(build_network(source)))


def test_a_merge_holds_its_queue_before_it_holds_back_its_streams():
    filling = merging(20, 24)  # 4 a minute over its capacity of 40
    assert filling.vehicles[15].sum(axis=1)[:2] == pytest.approx(24 / 0.8)
    assert np.diff(filling.vehicles[12:18, 2].sum(axis=1)) == pytest.approx(4, rel=1e-3)
    assert merging(20, 24, storage=0).vehicles[15, 1].sum() > 2 * 24 / 0.8
    # When full, it is a cell as much wider as its storage, on the congested branch at a flow of 40.
    wider = 1 + 0.5 * 2 * 1000 / (2 * 1609.344)
    jam, critical = wider * 2 * 1609.344 / 8, wider * 40 / 0.8
    assert filling.vehicles[-1, 2].sum() == pytest.approx(jam - (jam - critical) / wider)
    assert filling.arrived[-1].sum() == pytest.approx(40)


def test_a_merge_with_storage_drops_capacity_only_once_it_queues():
    assert merging(18, 20, discharge=0.9).arrived[-1].sum() == pytest.approx(38)
    assert merging(20, 24, discharge=0.9).arrived[-1].sum() == pytest.approx(36)


def test_an_origin_enters_a_merge_no_faster_than_its_entry_allows():
    assert merging(90, 0).entered[5:].sum(axis=(1, 2)) == pytest.approx(2 * 60 / 4)
    for other, admitted in ((10, 30 - 0.8 * 10), (24, 30 / 2)):
        assert merging(90, other, crowding=0.8).entered[-1].sum() == pytest.approx(admitted + other)


def test_the_fit_recovers_a_known_crowding():
    side = np.array([0.1, 0.3])
    runs = pd.DataFrame({"measured_autonomy": 0.5, "side_flow": side, "entry_flow": 2 / 2.0 - 0.7 * side})
    assert fitting.with_crowding(BY_HAND.sites[0], runs).crowding == pytest.approx(0.7)


def test_storage_is_what_sumo_holds_in_a_merge():
    merge = Site("merge", SPEED, 1, (1, 1))
    measured = Experiment(merge, 1.0, 1.6, "discharge", 0, 2, Vehicles(), "matched")(lambda _: None)
    assert 1 / 8 < measured["stored_density"] < 2 / 4  # cars of 4 m, in the extra lane and the one beside it
    runs = pd.DataFrame({"stored_density": [0.1, np.nan, 0.15]})
    assert fitting.with_storage(BY_HAND.sites[0], runs, 6).storage == pytest.approx(0.75)
    assert fitting.with_storage(BY_HAND.sites[0], runs[1:2], 6).storage == 0


def test_an_entry_into_a_merge_admits_nearly_as_much_as_a_road():
    """With lane changes on the entry edge it admits a fifth less."""
    entry, road = (
        Experiment(each, 0.6, 1.7, "discharge", 0, 6, Vehicles(), "realistic")(lambda _: None)["flow"]
        for each in (Site("entry", SPEED, 2, (2, 2)), Site("road", SPEED, 2))
    )
    assert entry > 0.9 * road


def test_a_checkpoint_resumes_after_calibrations_gain_a_field(tmp_path):
    source = scenario([link("a", "b", 2), link("a", "b", 2, id="twin")], [trip("a", "b", 10)], minutes=10)
    settings = PpoSettings(steps=80, warm_start=0, environments=8, hidden=8, selection_episodes=1)
    first, file = train(source, tmp_path, settings, calibration=BY_HAND), tmp_path / "checkpoint.safetensors"
    tensors, record = tensor_file.read(file, "checkpoint", 1)
    for fit in record["setup"]["calibration"]["sites"]:
        del fit["storage"], fit["pressure"]
    file.write_bytes(tensor_file.encode("checkpoint", 1, tensors, record))
    assert train(source, tmp_path, settings, calibration=BY_HAND, resume=True).settings() == first.settings()


@pytest.mark.parametrize(("per_minute", "held"), [(19, 19 / 0.8), (22, 25 * 1.8 / 0.8), (24, 25 * 2.6 / 0.8)])
def test_slack_makes_a_standing_queue_the_price_of_a_high_flow(per_minute, held):
    """The drop passes 25 a minute at a pressure of 3, and a fifth less at 1."""
    drop = site("drop", 1, approach=[2], mixing_seconds=0.4, human_slack=0.1, av_slack=0.3, pressure=3)
    sites = [*BY_HAND.document()["sites"][:3], drop]
    source = scenario(
        [link("a", "b", 3, 2), link("b", "c", 2, 1)], [trip("a", "c", per_minute)], autonomy=0.5, minutes=200
    )
    calibration = parse_calibration(BY_HAND.document() | {"sites": sites}, "by hand")
    trace = in_ctm(source, physics=calibration.physics(build_network(source)))
    assert trace.held[-20:, 2].sum(axis=1).mean() == pytest.approx(held, rel=0.01)
    assert trace.arrived[-20:].sum() / 20 == pytest.approx(per_minute, rel=0.01)


def test_the_fit_recovers_a_known_slack():
    fit, level = BY_HAND.sites[3].model_copy(update={"discharge": 1.0}), np.repeat([0.2, 0.6, 1.0], 2)

    def runs(pressure, served):
        capacity = 1 / fit.headway(level)
        density = pressure * capacity / (2 * SPEED * 0.8)
        columns = {"flow": served * capacity, "approach_density": density, "queue_density": density}
        return pd.DataFrame({"measured_autonomy": level, **columns})

    pressure, saturated = np.tile([1.5, 2.5], 3), runs(6.0, 1.0)
    found = fitting.with_slack(fit, runs(pressure, 1 - (0.05 + 0.1 * level) * (4 - pressure) / 3), saturated)
    assert (found.human_slack, found.av_slack, found.pressure) == pytest.approx((0.05, 0.15, 4), rel=0.03)
    assert fitting.with_slack(fit, runs(0.94, 0.94), saturated) == fit  # all served in free flow


@given(random_scenarios())
def test_every_calibrated_effect_conserves_vehicles(source):
    network = build_network(source)
    effects = {"human_slack": 0.1, "av_slack": 0.2, "pressure": 3, "discharge": 0.9}
    fits = [
        site(each.kind, each.lanes, speed=f"{each.speed} m/s", approach=each.approach, **effects)
        | {"storage": 0.8 * (each.kind == "merge"), "crowding": 0.8 * (each.kind == "entry" and bool(each.approach))}
        for each in {*cell_sites(network).values(), *merge_entries(network).values()}
    ]
    trace = in_ctm(source, physics=parse_calibration(BY_HAND.document() | {"sites": fits}, "by hand").physics(network))
    assert np.diff(trace.total) == pytest.approx(
        trace.draw.arrivals.sum(axis=(1, 2)) - trace.arrived.sum(axis=1), abs=1e-6
    )
    assert min(trace.vehicles.min(), trace.queue.min()) > -1e-9
