from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ctm2sumo.macro import Selfish
from ctm2sumo.macro.ctm import Ctm
from ctm2sumo.macro.observation import softmax_shares
from ctm2sumo.macro.physics import paper_physics
from ctm2sumo.macro.replay import replay
from ctm2sumo.macro.search import mean_vehicles
from ctm2sumo.networks import build_network, load_scenario, make_draw
from tests.helpers import (
    AV_CAPACITY,
    HUMAN_CAPACITY,
    closure,
    in_ctm,
    link,
    random_scenarios,
    scenario,
    trip,
    two_roads,
)
from tests.plain import PlainCtm

JAM = 402.336


def compare_with_plain(source, seed):
    network, rng = build_network(source), np.random.default_rng(seed)
    draw = make_draw(network, seed)
    ctm, plain = Ctm(network, 1), PlainCtm(network, draw)
    ctm.reset([draw])
    for _ in range(network.intervals - 1):
        shares = softmax_shares(network, rng.normal(size=len(network.av_routes)))
        ctm.advance(shares[:, None])
        plain.advance(shares)
        seen = ctm.observe()
        assert seen.vehicles == pytest.approx(plain.vehicles(), abs=1e-3)
        assert seen.waiting == pytest.approx(plain.waiting, abs=1e-3)
        assert seen.latency == pytest.approx(plain.latency, abs=1e-3)
        assert ctm.choice.shares[:, 0] == pytest.approx(plain.shares(plain.log_weights), abs=1e-3)


@given(random_scenarios(), st.integers(0, 1000))
def test_against_the_plain_implementation_on_random_networks(source, seed):
    compare_with_plain(source, seed)


@pytest.mark.parametrize("name", ["la", "ow", "small"])
def test_against_the_plain_implementation_on_the_built_ins(name):
    compare_with_plain(load_scenario(name, {"minutes": 30, "accidents.per_hour": 12}), 1)


@given(random_scenarios(minutes=25), st.integers(0, 1000))
def test_conservation_and_bounds(source, seed):
    trace = in_ctm(source, Selfish(), seed)
    network, metrics = trace.network, trace.metrics()
    per_class = trace.vehicles.sum(axis=1) + trace.queue.sum(axis=1)
    assert np.diff(per_class, axis=0) == pytest.approx(trace.draw.arrivals.sum(axis=1) - trace.arrived, abs=1e-6)
    assert metrics["initial"] + metrics["demanded"] == pytest.approx(metrics["arrived"] + metrics["remaining"])
    assert min(trace.vehicles.min(), trace.queue.min(), trace.outflow.min(), trace.delay.min()) > -1e-9
    open_share, density = 1 - trace.closed[:-1] / network.cells.lanes, trace.vehicles.sum(axis=2)
    assert (trace.outflow.sum(axis=2) <= 60 * network.capacity(1.0) * open_share + 1e-6).all()
    assert (density[1:] <= np.maximum(network.jam_density * open_share, density[:-1]) + 1e-4).all()


@given(random_scenarios(), st.integers(0, 1000))
def test_first_in_first_out(source, seed):
    """All that is in a cell leaves it in one proportion, whatever its class and wherever it is bound."""
    network = build_network(load_scenario(source, {"step": "60 s"}))
    ctm, slots = Ctm(network, 1), network.slots
    ctm.reset([make_draw(network, seed)])
    for _ in range(network.intervals):
        before = ctm.observe()
        ctm.advance(softmax_shares(network, np.zeros((len(network.av_routes), 1))))
        left = before.by_slot - ctm.observe().by_slot
        np.add.at(left, slots.first, ctm.tally.entered[..., 0])
        for slot in reversed(np.flatnonzero(slots.next >= 0)):
            left[slots.next[slot]] += left[slot]
        share = ctm.tally.outflow.sum(axis=(1, 2)) / np.maximum(before.vehicles.sum(axis=1), 1e-30)
        assert left == pytest.approx(before.by_slot * share[slots.cell, None], abs=1e-6)


def test_theorem_1_on_the_first_la_route():
    trace = in_ctm(scenario([link("a", "b", 10, 3), link("b", "c", 5, 2)], [trip("a", "c", 100)], minutes=600))
    flow, congested = trace.outflow[-1].sum(axis=1), trace.vehicles[-1, :10].sum(axis=1)
    assert flow == pytest.approx(77.463, abs=5e-4)
    assert congested == pytest.approx(479.80, abs=5e-3)
    assert congested / flow[:10] == pytest.approx(6.194, abs=5e-4)
    assert trace.vehicles[-1, :, 1] / trace.vehicles[-1].sum(axis=1) == pytest.approx(0.6)  # Lemma 1


@pytest.mark.parametrize("step", ["60 s", "20 s"])
def test_free_flow_has_no_delay_at_any_step(step):
    trace = in_ctm(
        scenario([link("a", "b", 2.7), link("b", "c", 3, mph=75)], [trip("a", "c", 20)], step=step, minutes=60)
    )
    assert trace.total[-1] == pytest.approx(20 * 5.7)
    assert trace.metrics()["delay_hours"] == pytest.approx(0, abs=1e-9)


def test_a_shock_moves_at_the_rankine_hugoniot_speed():
    trace = in_ctm(
        scenario([link("a", "b", 40)], [trip("a", "b", 50)], [closure("ab", 39.5, 45, 999)], autonomy=0, minutes=400)
    )
    queued = JAM + HUMAN_CAPACITY  # two lanes at half their capacity
    speed = (HUMAN_CAPACITY - 50) / (queued - 50)  # cells per step
    tail = [np.argmax(trace.vehicles[minute, :, 0] > (queued + 50) / 2) for minute in (100, 400)]
    assert tail[1] - tail[0] == pytest.approx(300 * speed, abs=1)
    assert trace.vehicles[400, 35:39, 0] == pytest.approx(queued, rel=1e-4)


def outflows(links, demand, vehicles, **settings):
    """One step from a state given as {(first link, last link): (humans, AVs)}: outflows and the next state."""
    network = build_network(scenario(links, demand, autonomy=0, **settings))
    draw = make_draw(network, 0)
    start = np.zeros_like(draw.start)
    routes = {(links[r.links[0]]["id"], links[r.links[-1]]["id"]): n for n, r in enumerate(network.routes)}
    for ends, counts in vehicles.items():
        start[network.slots.first[routes[ends]]] = counts
    ctm = Ctm(network, 1)
    ctm.reset([replace(draw, start=start, arrivals=0 * draw.arrivals)])
    ctm.advance(np.ones((len(network.av_routes), 1)))
    return ctm.tally.outflow[..., 0], ctm.observe().vehicles


MERGE = (
    [link("a", "m", lanes=3), link("b", "m", lanes=1), link("m", "z", lanes=2)],
    [trip("a", "z", 1), trip("b", "z", 1)],
)


@pytest.mark.parametrize(
    ("wide", "narrow", "expected"),
    [
        (80, 25, [1.5 * HUMAN_CAPACITY, 0.5 * HUMAN_CAPACITY]),
        (80, 5, [2 * HUMAN_CAPACITY - 5, 5]),
        (35, 25, [35, 2 * HUMAN_CAPACITY - 35]),
        (20, 25, [20, 25]),
    ],
)
def test_a_merge_shares_by_lanes_and_passes_on_what_is_unused(wide, narrow, expected):
    left, _ = outflows(*MERGE, {("am", "mz"): (wide, 0), ("bm", "mz"): (narrow, 0)})
    assert left[:2, 0] == pytest.approx(expected)


def test_a_full_branch_holds_up_the_other_and_each_keeps_its_own_mix():
    links, demand = (
        [link("a", "m", lanes=4), link("m", "x", lanes=1), link("m", "y", lanes=4)],
        [trip("a", "x", 1), trip("a", "y", 1)],
    )
    _, after = outflows(links, demand, {("am", "mx"): (60, 0), ("am", "my"): (0, 40)})
    assert after[1:] == pytest.approx(np.array([[HUMAN_CAPACITY, 0], [0, 40 * HUMAN_CAPACITY / 60]]))


CROSSING = [link("a", "m"), link("b", "m"), link("m", "x", lanes=1), link("m", "y")]


def test_only_the_sources_that_need_a_full_cell_stop():
    demand = [trip("a", "x", 1), trip("a", "y", 1), trip("b", "y", 1)]
    left, _ = outflows(CROSSING, demand, {("am", "mx"): (45, 0), ("am", "my"): (5, 0), ("bm", "my"): (54, 0)})
    # x fills when a has sent C / 0.9. Then b goes on until y is full.
    assert left[:2, 0] == pytest.approx([HUMAN_CAPACITY / 0.9, 2 * HUMAN_CAPACITY - HUMAN_CAPACITY / 9])


def test_a_conflict_point_is_shared_by_its_priorities():
    movements = [{"from": "am", "to": "mx", "priority": 1.0}, {"from": "bm", "to": "my", "priority": 3.0}]
    state = {("am", "mx"): (20, 0), ("bm", "my"): (50, 0)}
    left, _ = outflows(
        CROSSING,
        [trip("a", "x", 1), trip("b", "y", 1)],
        state,
        conflicts=[{"supply": "40 veh/min", "movements": movements}],
    )
    assert left[:2, 0] == pytest.approx([10, 30])


def test_an_origin_queue_merges_with_the_priority_of_its_widest_link():
    links = [link("a", "m", lanes=1), link("m", "z", lanes=1), link("m", "w", lanes=3)]
    trace = in_ctm(scenario(links, [trip("a", "z", 99), trip("m", "z", 99)], autonomy=1))
    assert trace.entered[-1, 1, 1] == pytest.approx(0.75 * AV_CAPACITY)


def test_a_cell_above_its_reduced_jam_density_receives_nothing_and_training_drops_that_accident():
    links = [link("a", "b", 2, 3), link("b", "c", 1, 1)]
    source = scenario(links, [trip("a", "c", 80)], [closure("ab", 1.5, 100, 20, lanes=2)], autonomy=0, minutes=120)
    trace = in_ctm(source)
    overfull = (trace.vehicles[:-1, 1, 0] > JAM) & (trace.closed[:-1, 1] == 2)
    assert overfull.sum() > 5
    assert trace.outflow[overfull, 0].max() == 0
    ctm = Ctm(trace.network, 1)
    ctm.reset([trace.draw], drop_overfull=True)
    for _ in range(120):
        ctm.advance(np.ones((1, 1)))
        assert not ctm.road.closed.any()


@pytest.mark.parametrize(("decay", "exponent"), [(0, 0.5 * 3), (1, 0.5 * (1 + 1 / 2 + 1 / 3))])
def test_hedge_in_closed_form(decay, exponent):
    trace = in_ctm(two_roads(10, autonomy=0, humans={"decay": decay}))
    assert trace.entered[3, 1, 0] / trace.entered[3, 0, 0] == pytest.approx(np.exp(-exponent))


def test_hedge_remembers_a_route_whose_weight_would_underflow():
    links = [link("a", "b"), link("a", "b", 30, id="far")]
    ctm = Ctm(network := build_network(scenario(links, [trip("a", "b", 10)], minutes=100)), 1)
    ctm.reset([make_draw(network, 0)])
    mean_vehicles(ctm, lambda: np.array([[1.0], [0.0]]))
    assert ctm.observe().human_log_weights == pytest.approx([0, -0.5 * 29 * 100])


@pytest.mark.parametrize("name", ["la", "ow"])
def test_a_seed_gives_the_same_bits_in_any_batch_and_thread(name):
    network = build_network(load_scenario(name, {"minutes": 90}))

    def run(seeds):
        ctm = Ctm(network, len(seeds))
        ctm.reset([make_draw(network, seed) for seed in seeds])
        return mean_vehicles(ctm, lambda: softmax_shares(network, ctm.choice.log_weights)).tolist()

    with ThreadPoolExecutor(3) as pool:
        pieces = list(pool.map(run, [range(1), range(1, 20), range(20, 37)]))
    assert [value for piece in pieces for value in piece] == run(range(37))
    assert in_ctm(network.scenario, Selfish(), 0).metrics()["mean_vehicles"] == pytest.approx(pieces[0][0], rel=1e-5)


@pytest.mark.parametrize(
    ("name", "overrides", "reference"),
    [("la-3", {}, 17_600), ("ow", {}, 9_300), ("small", {"accidents.per_hour": 0}, 14_000)],
)
def test_selfish_routing_grows_queues_as_in_an_independent_implementation(name, overrides, reference):
    network = build_network(load_scenario(name, overrides))
    ctm = Ctm(network, 100)
    ctm.reset([make_draw(network, seed) for seed in range(100)])
    assert mean_vehicles(ctm, lambda: ctm.choice.shares).mean() == pytest.approx(reference, rel=0.07)


def test_replaying_the_ctms_own_entries_changes_nothing():
    trace = in_ctm(two_roads(80, scripted=[closure("ab", 2.5, 5, 8)], humans={"learning_rate": 0.0}, autonomy=0.5))
    assert trace.metrics()["delay_hours"] > 0.1
    assert replay(trace, paper_physics(trace.network)).vehicles == pytest.approx(trace.vehicles, abs=1e-6)
