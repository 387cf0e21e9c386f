from collections import Counter

import networkx as nx
import numpy as np
import pytest
from hypothesis import given

from ctm2sumo.networks import InputError, build_network, describe, load_scenario, make_draw
from ctm2sumo.networks.capacity import least_queue_growth, most_servable, system_optimum
from tests.helpers import HUMAN_CAPACITY, closure, link, random_scenarios, scenario, trip


def names(network):
    return [network.route_name(route) for route in range(len(network.routes))]


@pytest.mark.parametrize(
    ("cell", "capacities", "jam"), [(0, (27.918, 38.731, 52.213), 402.336), (15, (28.311, 39.492, 53.605), 502.92)]
)
def test_cell_values_at_60_and_75_mph(cell, capacities, jam):
    network = build_network("la")
    lanes = network.cells.lanes[cell]
    assert [60 * network.capacity(level)[cell] / lanes for level in (0, 0.6, 1)] == pytest.approx(capacities, abs=5e-4)
    assert network.jam_density[cell] / lanes == pytest.approx(jam)


@pytest.mark.parametrize(
    ("name", "served", "demand"),
    [
        ("la", 5.2473, 4.9849),
        ("la-2", 3.2727, 3.1091),
        ("la-4", 7.2219, 6.8608),
        ("la-3-av40", 4.6369, 4.9849),
        ("la-3-av50", 4.9233, 4.9849),
        ("la-3-av70", 5.6170, 4.9849),
        ("small", 1.0056 * 2.6, 2.6),
    ],
)
def test_most_servable_demand(name, served, demand):
    network = build_network(name)
    assert network.demand.sum() == pytest.approx(demand, abs=5e-5)
    assert most_servable(network).value * network.demand.sum() == pytest.approx(served, abs=1e-4)
    assert least_queue_growth(network) == pytest.approx(max(0, demand - served), abs=1e-4)


def test_ow():
    network = build_network("ow")
    assert (network.cell_count, len(network.routes)) == (104, 40)
    assert most_servable(network).value > 1.2
    assert system_optimum(network).value == pytest.approx(1611, abs=0.5)
    everything = build_network(load_scenario("ow", {"humans.routes_per_pair": "all"}))
    assert list(np.bincount(everything.route_pair)) == [428, 374, 448, 408]
    assert [everything.routes[route].links for route in everything.av_routes] == [
        route.links for route in network.routes
    ]


@given(random_scenarios())
def test_routes_are_the_shortest_simple_paths(source):
    network, graph = build_network(source), nx.MultiDiGraph()
    for each in source.links:
        graph.add_edge(each.source, each.target, each.id, seconds=each.length / each.speed)
    for number, pair in enumerate(network.pairs):
        every = sorted(
            sum(graph.edges[edge]["seconds"] for edge in path) for path in nx.all_simple_edge_paths(graph, *pair)
        )
        mine = [route.links for route in network.routes if route.pair == number]
        times = sorted(sum(source.links[n].length / source.links[n].speed for n in path) for path in mine)
        assert times == pytest.approx(every[: source.humans.routes_per_pair])
        assert len(set(mine)) == len(mine)


def test_a_grid_is_searched_and_not_listed():
    steps = [(f"{x},{y}", f"{x + dx},{y + dy}") for x in range(15) for y in range(15) for dx, dy in ((0, 1), (1, 0))]
    network = build_network(scenario([link(a, b, id=f"{a} {b}") for a, b in steps], [trip("0,0", "14,14", 1)]))
    assert list(network.route_seconds / 60) == pytest.approx([28] * 10)


SQUARE = [link("a", "b"), link("b", "d"), link("a", "c", 2), link("c", "d", 2), link("b", "c")]


@pytest.mark.parametrize(
    ("settings", "routes"),
    [
        ({}, ["ab > bd", "ac > cd", "ab > bc > cd"]),
        ({"forbidden_turns": [{"from": "ab", "to": "bd"}]}, ["ac > cd", "ab > bc > cd"]),
        ({"nodes": [{"id": "b", "through": False}]}, ["ac > cd"]),
        ({"routes": {"fixed": [{"links": ["ab", "bc", "cd"]}]}}, ["ab > bc > cd"]),
    ],
)
def test_route_restrictions(settings, routes):
    assert sorted(names(build_network(scenario(SQUARE, [trip("a", "d", 1)], **settings)))) == sorted(routes)


def test_a_banned_turn_is_driven_round_or_reported():
    links, ban = [link("a", "b"), link("b", "d")], {"forbidden_turns": [{"from": "ab", "to": "bd"}]}
    assert names(build_network(scenario([*links, link("b", "c"), link("c", "b")], [trip("a", "d", 1)], **ban))) == [
        "ab > bc > cb > bd"
    ]
    with pytest.raises(InputError, match="forbidden turns leave no route from 'a' to 'd'"):
        build_network(scenario(links, [trip("a", "d", 1)], **ban))


def test_a_conflict_point_limits_the_servable_demand():
    conflict = {"supply": "5 veh/min", "movements": [{"from": "ab", "to": "bd"}]}
    network = build_network(scenario(SQUARE[:2], [trip("a", "d", 10)], conflicts=[conflict]))
    assert most_servable(network).value == pytest.approx(0.5)
    assert most_servable(build_network(scenario(SQUARE[:2], [trip("a", "d", 10)], autonomy=0))).value == pytest.approx(
        HUMAN_CAPACITY / 5
    )


def test_no_cell_is_shorter_than_a_step_and_the_error_is_shown():
    source = scenario([link("a", "b", 2.5), link("b", "c", 0.25)], [trip("a", "c", 1)])
    assert list(build_network(source).cell_seconds) == pytest.approx([75, 75, 60])
    overview = describe(source)
    assert overview.routes["time_error_percent"][0] == pytest.approx(100 * 45 / 165)
    assert 'set step = "20 s"' in overview.warnings[0]
    assert not describe(load_scenario(source, {"step": "20 s"})).warnings


def test_a_draw_repeats_and_a_longer_one_begins_alike():
    short, long = (make_draw(build_network(load_scenario("ow", {"minutes": minutes})), 3) for minutes in (200, 360))
    assert (short.start == long.start).all()
    assert (short.arrivals == long.arrivals[:200]).all()
    assert short.accidents
    assert short.accidents == tuple(each for each in long.accidents if each.start < 200)
    quiet = make_draw(build_network(load_scenario("ow", {"accidents.per_hour": 0})), 3)
    assert (quiet.arrivals == long.arrivals).all()
    assert (make_draw(build_network("ow"), 4).arrivals != long.arrivals).any()


def test_draws_have_the_papers_statistics():
    network = build_network("la")
    draws = [make_draw(network, seed) for seed in range(300)]
    arrivals = np.concatenate([draw.arrivals[:, 0] for draw in draws])
    mean = 4.9849 * 60 * np.array([0.4, 0.6])
    assert arrivals.mean(axis=0) == pytest.approx(mean, rel=2e-3)
    assert arrivals.std(axis=0) == pytest.approx(mean / 10, rel=0.01)
    accidents = [each for draw in draws for each in draw.accidents]
    durations = np.array([each.end - each.start for each in accidents])
    assert len(accidents) / 300 == pytest.approx(3.6, abs=0.3)
    assert (durations.mean(), durations.var()) == pytest.approx((30, 30), rel=0.12)
    assert len(Counter(each.cell for each in accidents)) == network.cell_count
    # The mean of U(0, 1.2) times the mean of the critical density over U(0, 1) autonomy.
    expected = 0.6 * np.mean([network.critical_density(level).sum() for level in np.linspace(0.005, 0.995, 100)])
    assert np.mean([draw.start.sum() for draw in draws]) == pytest.approx(expected, rel=0.015)


@given(random_scenarios(minutes=60))
def test_no_draw_closes_a_last_lane(source):
    network = build_network(source)
    draw = make_draw(network, 0)
    assert all((draw.closed_lanes(k, network.cell_count) < network.cells.lanes).all() for k in range(60))


def test_demand_over_time_and_thin_flows():
    demand = [
        trip("a", "b", 10, end="90 s", autonomy=0.0),
        trip("a", "b", 4, start="1 min", autonomy=1.0),
        trip("b", "c", 0.05),
    ]
    network = build_network(scenario([link("a", "b"), link("b", "c")], demand, minutes=600))
    arrivals = make_draw(network, 0).arrivals
    assert arrivals[:3, 0].tolist() == [[10, 0], [5, 4], [0, 4]]
    assert arrivals[:, 1].sum(axis=0).tolist() == [12, 18]
    assert network.demand[0] * 60 == pytest.approx([10, 4])


@pytest.mark.parametrize(("miles", "cell"), [(0, 0), (7.5, 7), (7, 7), (10, 9)])
def test_a_scripted_accident_falls_in_its_cell(miles, cell):
    network = build_network(scenario([link("a", "b", 10)], [trip("a", "b", 1)], [closure("ab", miles, 5, 30)]))
    assert make_draw(network, 0).accidents == ((cell, 5, 35, 1),)
