import os
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest
import sumolib
from hypothesis import given, settings

from ctm2sumo.micro import SumoOptions
from ctm2sumo.micro.net_file import write_network
from ctm2sumo.micro.roads import plan_roads
from ctm2sumo.micro.simulation import simulation
from ctm2sumo.micro.tools import environment, program
from ctm2sumo.networks import InputError, build_network, load_scenario, make_draw
from tests.helpers import link, random_scenarios, scenario, trip


def check_cell_for_cell(source, folder):
    network = build_network(source)
    roads = plan_roads(network)
    write_network(network, roads, folder)
    net = sumolib.net.readNet(str(folder / "network.net.xml"))
    for cell, pieces in enumerate(roads.cells):
        edges = [net.getEdge(piece.id) for piece in pieces]
        assert sum(edge.getLength() for edge in edges) == pytest.approx(network.cells.length[cell])
        assert edges[-1].getSpeed() == pytest.approx(network.cells.speed[cell])
        assert net.getEdge(roads.cells[roads.closing[cell]][-1].id).getLaneNumber() == network.cells.lanes[cell]
        assert network.cells.link[roads.closing[cell]] == network.cells.link[cell]
        assert edges[-1].getName() == source.links[network.cells.link[cell]].id
    for route in network.routes:
        edges = [net.getEdge(name) for name in roads.edge_ids(route.cells)]
        assert all(after in before.getOutgoing() for before, after in zip(edges, edges[1:], strict=False))  # noqa: RUF007
    assert max(len(lane.getIncoming()) for edge in net.getEdges() for lane in edge.getLanes()) == 1


@pytest.mark.parametrize(("name", "step"), [("la", "60 s"), ("ow", "60 s"), ("small", "60 s"), ("ow", "10 s")])
def test_built_ins_cell_for_cell(tmp_path, name, step):
    check_cell_for_cell(load_scenario(name, {"step": step}), tmp_path)


@settings(max_examples=10)
@given(random_scenarios())
def test_random_networks_cell_for_cell(tmp_path_factory, source):
    check_cell_for_cell(source, tmp_path_factory.mktemp("net"))


def test_any_name_reaches_sumo_as_text(tmp_path):
    name = '=é <b> & "$x$"; \\'
    check_cell_for_cell(scenario([link(name, "z z", id=name)], [trip(name, "z z", 1)]), tmp_path)


@pytest.mark.parametrize("engine", ["micro", "meso"])
@pytest.mark.parametrize("drivers", ["matched", "realistic"])
def test_the_start_state_is_placed_exactly(tmp_path, engine, drivers):
    network = build_network("ow")
    draw = make_draw(network, 2)
    with simulation(network, draw, SumoOptions(engine, drivers), tmp_path) as run:
        assert (run.census().by_slot == draw.start).all()
        for _ in range(5):
            run.step()
    assert ElementTree.parse(tmp_path / "statistics.xml").find("safety").get("collisions") == "0"


def test_a_stale_sumo_home_does_no_harm(here, monkeypatch):
    (here / "bin").mkdir()
    for name in ("sumo", "netconvert"):
        (here / "bin" / name).write_text("#!/bin/sh\nexit 9")
        (here / "bin" / name).chmod(0o755)
    monkeypatch.setenv("SUMO_HOME", str(here))
    network = build_network("small")
    for backend in ("libsumo", "traci"):
        with simulation(network, make_draw(network, 0), SumoOptions(backend=backend), here / backend) as run:
            assert run.census().by_slot.sum() == make_draw(network, 0).start.sum()
    assert os.environ["SUMO_HOME"] == str(here)
    assert "1.28" in subprocess.run([program("sumo"), "-V"], env=environment(), capture_output=True, text=True).stdout


def test_a_headway_that_sumo_cannot_keep_is_refused(tmp_path):
    network = build_network(load_scenario("small", {"vehicles.av_headway": "0.5 s"}))
    with (
        pytest.raises(InputError, match="av_headway: below SUMO's step"),
        simulation(network, make_draw(network, 0), SumoOptions(), tmp_path),
    ):
        pass


def test_a_closed_lane_empties_and_fills_again(tmp_path):
    network = build_network(scenario([link("a", "b", 2, 3)], [trip("a", "b", 1)]))
    with simulation(network, make_draw(network, 0), SumoOptions(), tmp_path) as run:

        def drive(closed):
            run.set_closed(np.array([0, closed]))
            for _ in range(180):
                run.release(1, 0)
                run.step()
            return run.vehicles_in_lanes(1), list(run.closed())

        (before, _), (during, reported), (after, _) = drive(0), drive(1), drive(0)
    assert (during[0], reported) == (0, [0, 1])
    assert min(before[0], during[1], after[0]) > 5
