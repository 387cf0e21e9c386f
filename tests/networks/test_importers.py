import gzip

import pytest

from ctm2sumo.micro.tools import run_program
from ctm2sumo.networks import ImportOptions, InputError, build_network, describe, import_scenario, load_scenario
from tests.helpers import HUMAN_CAPACITY

NET = """<NUMBER OF NODES> 5\t\t
<FIRST THRU NODE> 4
<NUMBER OF LINKS> 7
<END OF METADATA> ~ tail head
~ Tail Head Capacity (veh/h) Length (km) Free Flow Time (min)
\t1\t4\tinf\t0\t0\t0.15\t4\t0\t0\t1\t;
4 9 3600 4 3;
4 9 1900 6 3
9  2 5400 2 1 ;
1 3 1800 1 1
3 2 1800 1 1
2 2 1800 1 1
"""
TRIPS = "<TOTAL OD FLOW> 1000\n<END OF METADATA>\nOrigin 1\n1 : 100; 2 :600;3:  250.0;\nOrigin\t2\n 1 : 50; 3 : 0"


def write(folder, files):
    for name, text in files.items():
        (folder / name).write_text(text)
    return [folder / name for name in files]


def test_tntp(tmp_path):
    files = {
        "x_trips.tntp": TRIPS,
        "x_net.tntp": NET.replace("\n", "\r\n"),
        "x_node.tntp": "Node X Y ;\n1 0 0 ;\n9 3 4;",
    }
    result = import_scenario(write(tmp_path, files), tmp_path / "x.toml")
    scenario, network = result.scenario, build_network(result.scenario)
    assert load_scenario(tmp_path / "x.toml") == scenario
    assert [(each.id, each.lanes) for each in scenario.links[:4]] == [
        ("1-4", 3),
        ("4-9", 2),
        ("4-9 (2)", 1),
        ("9-2", 3),
    ]
    assert (scenario.links[1].length, scenario.links[1].speed) == pytest.approx((4000, 4000 / 180))
    # The way through zone 3 is quicker, but barred.
    assert [network.route_name(route) for route in range(3)] == ["1-4 > 4-9 > 9-2", "1-4 > 4-9 (2) > 9-2", "1-3"]
    assert network.demand.sum(axis=1) * 3600 == pytest.approx([600, 250])
    assert result.kept_share == pytest.approx(0.85)
    assert not describe(scenario).warnings
    with pytest.raises(InputError, match="already exists"):
        import_scenario(write(tmp_path, files), tmp_path / "x.toml")


def test_pairs_are_picked_and_demand_is_scaled(tmp_path):
    files = write(tmp_path, {"net.tntp": NET, "trips.tntp": TRIPS})
    assert import_scenario(files, options=ImportOptions(largest=1)).kept_share == pytest.approx(0.6)
    named = import_scenario(files, options=ImportOptions(pairs=["1 > 3"], load=0.5)).scenario
    assert describe(named).max_demand_factor == pytest.approx(2, rel=1e-5)
    assert build_network(named).pairs == (("1", "3"),)
    with pytest.raises(InputError, match="'1>7' is not FROM>TO"):
        import_scenario(files, options=ImportOptions(pairs=["1>7"]))


@pytest.mark.parametrize(
    ("net", "trips", "cause"),
    [
        (NET.replace(" (km)", ""), TRIPS, "does not state its unit of length; give it with --length-unit"),
        (NET.replace("3600 4", "3600 4,5"), TRIPS, "net.tntp, line 7: length: '4,5' is not a number"),
        (NET.replace("3600 4", "3600 -4"), TRIPS, "line 7: length: '-4' is negative"),
        (NET[:-14], TRIPS, "states 7 links but lists 6"),
        (NET, TRIPS.partition("\nOrigin\t2")[0], "states a total flow of 1000 but lists 950"),
        (NET, TRIPS.replace("3:  250", "77:  250"), "trips.tntp, line 4, to: no link touches a node '77'"),
    ],
)
def test_bad_tntp(tmp_path, net, trips, cause):
    with pytest.raises(InputError, match=cause):
        import_scenario(write(tmp_path, {"net.tntp": net, "trips.tntp": trips}))


@pytest.fixture(scope="module")
def sumo_net(tmp_path_factory):
    """A road a-b-c-d in three short pieces, with a side road, a footpath and a banned turn, built by netconvert."""
    folder = tmp_path_factory.mktemp("net")
    places = {"a": (0, 0), "b": (300, 0), "c": (600, 0), "d": (2000, 0), "e": (600, 900), "f": (0, 500)}
    nodes = "".join(
        f'<node id="{n}" x="{x}" y="{y}" type="{"traffic_light" if n == "c" else "priority"}"/>'
        for n, (x, y) in places.items()
    )
    edges = """<edge id="ab" from="a" to="b" numLanes="2" speed="20" length="300" type="highway.primary"/>
        <edge id="bc" from="b" to="c" numLanes="2" speed="24" length="360" type="highway.primary"/>
        <edge id="cd" from="c" to="d" numLanes="3" speed="20" length="1400" type="highway.primary"
            shape="600,0 1300,200 2000,0">
            <lane index="0" allow="bus"/></edge>
        <edge id="ce" from="c" to="e" speed="10" type="highway.service"/>
        <edge id="ec" from="e" to="c" speed="10" type="highway.service"/>
        <edge id="af" from="a" to="f" allow="pedestrian" type="highway.service"/>"""
    write(
        folder,
        {
            "n.xml": f"<nodes>{nodes}</nodes>",
            "e.xml": f"<edges>{edges}</edges>",
            "t.xml": '<types><type id="highway.primary"/><type id="highway.service"/></types>',
            "c.xml": '<connections><delete from="bc" to="ce"/></connections>',
        },
    )
    run_program(
        "netconvert",
        ["-n", "n.xml", "-e", "e.xml", "-t", "t.xml", "-x", "c.xml", "--no-turnarounds", "-o", "x.net.xml"],
        folder,
    )
    (folder / "x.net.xml.gz").write_bytes(gzip.compress((folder / "x.net.xml").read_bytes()))
    return folder / "x.net.xml.gz"


ROUTES = """<routes><vType id="bike" vClass="bicycle"/><route id="main" edges="ab bc cd"/>
<flow id="1" route="main" begin="600" end="1200" vehsPerHour="600"/>
<flow id="2" from="ab" to="cd" begin="0:10:00" end="1200" number="50"/>
<flow id="3" from="ec" to="cd" begin="600" end="1200" period="exp(0.05)"/>
<vehicle id="4" depart="700"><route edges="ec cd"/></vehicle>
<trip id="5" depart="800" from="ab" to="ce"/><trip id="6" depart="800" from="af" to="af"/>
<trip id="7" type="bike" depart="0" from="ab" to="cd"/></routes>"""


def test_sumo_network_and_demand(tmp_path, sumo_net):
    result = import_scenario([sumo_net, *write(tmp_path, {"x.rou.xml": ROUTES})])
    links = {each.id: each for each in result.scenario.links}
    assert sorted(links) == ["ab", "cd", "ce", "ec"]
    assert (links["ab"].target, links["ab"].length, links["ab"].length / links["ab"].speed) == (
        "c",
        660,
        pytest.approx(30),
    )
    assert (links["cd"].lanes, len(links["cd"].shape)) == (2, 1)
    assert ("ab", "ce") in [(turn.source, turn.target) for turn in result.scenario.forbidden_turns]
    network = build_network(result.scenario)
    assert dict(zip(network.pairs, network.demand.sum(axis=1) * 600, strict=True)) == pytest.approx(
        {("a", "d"): 150, ("e", "d"): 31}
    )
    assert (result.scenario.minutes, result.scenario.step, result.kept_share) == (10, 30, pytest.approx(181 / 183))
    for note in (
        "traffic signals at 1",
        "Merged 1 short",
        "1 lanes that cars may not",
        "1 journeys on foot",
        "1 entries of demand that have no",
    ):
        assert note in " ".join(result.notes)


def test_road_types_and_a_network_without_demand(sumo_net):
    with pytest.raises(InputError, match="no demand"):
        import_scenario([sumo_net])
    options = ImportOptions(road_types=["primary"], pairs=["a>d"], load=0.5, merge=False)
    scenario = import_scenario([sumo_net], options=options).scenario
    assert [each.id for each in scenario.links] == ["ab", "bc", "cd"]
    assert 0.5 * 2 * HUMAN_CAPACITY < build_network(scenario).demand.sum() * 60 < 2 * HUMAN_CAPACITY


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('<!DOCTYPE net [<!ENTITY a "aaaa">]><net>&a;</net>', "entities are not expanded"),
        ('<!DOCTYPE routes [<!ENTITY a SYSTEM "other.xml">]><routes>&a;</routes>', "entities are not expanded"),
        ("<routes><trip", "not well-formed"),
        ("<osm/>", "neither a SUMO network"),
        ('<net version="1.0">\n<edge id="a"><lane/></edge></net>', "line 2: not a valid SUMO network"),
        ('<routes>\n<vehicle depart="1" route="gone"/></routes>', "line 2: no route has the id 'gone'"),
        ('<routes><flow from="ab" to="cd" period="0" end="9"/></routes>', "a flow needs"),
    ],
)
def test_bad_xml(tmp_path, sumo_net, text, cause):
    with pytest.raises(InputError, match=f"bad.xml.*{cause}"):
        import_scenario([sumo_net, *write(tmp_path, {"bad.xml": text})])


def test_a_file_that_unpacks_beyond_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr("ctm2sumo.networks.limits.FILE_BYTES", 10**6)
    (tmp_path / "big.net.xml.gz").write_bytes(gzip.compress(b" " * (2 * 10**6)))
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        import_scenario([tmp_path / "big.net.xml.gz"])


def test_two_way_chains_merge_but_not_across_a_lane_drop_or_an_origin(tmp_path):
    roads = [("a", "b", 2), ("b", "c", 2), ("c", "d", 1), ("d", "e", 1), ("e", "f", 1)]
    links = "from,to,length,speed,lanes,directed\n" + "".join(
        f"{a},{b},200 m,20 m/s,{lanes},no\n" for a, b, lanes in roads
    )
    files = write(tmp_path, {"links.csv": links, "demand.csv": "from,to,rate (vph)\na,f,9\nf,a,9\ne,f,9"})
    scenario = import_scenario(files).scenario
    assert sorted((each.source + each.target, each.length) for each in scenario.links) == [
        *[("ac", 400), ("ca", 400), ("ce", 400), ("ec", 400), ("ef", 200), ("fe", 200)]
    ]
