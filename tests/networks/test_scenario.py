import codecs

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ctm2sumo.networks import InputError, build_network, builtin_scenarios, load_scenario, parse_scenario, save_scenario
from ctm2sumo.networks.scenario_file import parse_assignments
from ctm2sumo.networks.units import format_quantity, parse_quantity
from tests.helpers import closure, document, link, random_scenarios, trip

MINIMAL = """
[[links]]
id = "101N"
from = "café"
to = "hollywood"
length = "10 mi"
speed = "60 mph"
lanes = 3

[[demand]]
from = "café"
to = "hollywood"
rate = "3600 veh/h"
"""


def problems(data):
    with pytest.raises(InputError) as caught:
        build_network(parse_scenario(data))
    return caught.value.problems


@pytest.mark.parametrize(
    ("text", "dimension", "value"),
    [
        ("10 mi", "length", 16093.44),
        ("1.5KM", "length", 1500),
        ("100 feet", "length", 30.48),
        ("60 mph", "speed", 26.8224),
        ("36 km / h", "speed", 10),
        ("60 miles per hour", "speed", 26.8224),
        ("3600 veh/h", "flow", 1),
        ("1.8e3\u00a0vph", "flow", 0.5),
        ("0.5 hrs", "time", 1800),
    ],
)
def test_units(text, dimension, value):
    assert parse_quantity(text, dimension) == pytest.approx(value)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (10, "no unit"),
        ("10 mph", "not a unit of length"),
        ("inf m", "not finite"),
        ("1,5 km", "decimal point"),
        ("far", "not a number"),
    ],
)
def test_bad_quantities_name_the_cause(text, cause):
    with pytest.raises(ValueError, match=cause):
        parse_quantity(text, "length")


@given(st.floats(0, 1e12))
def test_a_written_quantity_reads_back_exactly(value):
    assert parse_quantity(format_quantity(value, "speed"), "speed") == value


@given(random_scenarios())
def test_a_saved_scenario_loads_equal(tmp_path_factory, scenario):
    path = tmp_path_factory.mktemp("saved") / "other.toml"
    save_scenario(scenario, path)
    assert load_scenario(path) == scenario


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_what_is_left_out_takes_the_papers_value(tmp_path, encoding):
    (tmp_path / "mine.toml").write_bytes(MINIMAL.replace("\n", "\r\n").encode(encoding))
    scenario = load_scenario(tmp_path / "mine.toml")
    assert (scenario.name, scenario.links[0].source) == ("mine", "café")
    assert (scenario.autonomy, scenario.minutes, scenario.start, scenario.demand_noise) == (0.6, 360, "random", 0.1)
    assert (scenario.accidents.per_hour, scenario.accidents.mean_duration, scenario.humans.learning_rate) == (
        0.6,
        1800,
        0.5,
    )


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (MINIMAL.encode("cp1252"), "line 4: not UTF-8"),
        (codecs.BOM_UTF8 + b"minutes = = 3", "line 1, column 11"),
        (b"format_version = 99", "newer than this release"),
    ],
)
def test_an_unreadable_file_is_named(tmp_path, content, cause):
    (tmp_path / "bad.toml").write_bytes(content)
    with pytest.raises(InputError, match=f"bad.toml: .*{cause}"):
        load_scenario(tmp_path / "bad.toml")


def test_every_problem_is_listed_at_once():
    links = [link("a", "b", length="10"), link("a", "b", lanes=-1), link("b", "c", speed="nan mph"), link("c", "d")]
    demand = [trip("a", "x", 5), trip("d", "a", -5)]
    found = problems(document(links, demand, [closure("cd", 9, 1, 1, lanes=2), closure("dc", 0, 1, 1)], autonmy=0.5))
    expected = [
        "links[1].length: '10' has no unit",
        "links[2].lanes: must be greater than or equal to 1",
        "links[3].speed: 'nan mph' is not finite",
        "demand[2].rate: must be greater than or equal to 0",
        "autonmy: unknown key; did you mean 'autonomy'?",
        "links[2].id: 'ab' is already the id of links[1]",
        "demand[1].to: no link touches a node 'x'",
        "demand[2]: no road leads from 'd' to 'a'",
        "accidents.scripted[1].at: 14484 m is off the road",
        "accidents.scripted[1].lanes: closes every lane",
        "accidents.scripted[2].link: no link has the id 'dc'",
    ]
    assert [line[: len(start)] for line, start in zip(found, expected, strict=True)] == expected


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"step": "7 s"}, "not a whole number of steps"),
        ({"step": "1.5 s"}, "whole number of seconds"),
        ({"control_interval": "7 min"}, "not a whole number of control intervals"),
        ({"minutes": 10**9}, "minutes: must be less than or equal to 10080"),
        ({"links": [link("a", "b", 10**7)]}, "limit of 200000 cells"),
        ({"demand": [trip("a", "b", 10**12)]}, "vehicles in an episode"),
        ({"humans": {"estimate": "drian"}}, "'steady' or 'drain'"),
        ({"humans": {"estimat": "drain"}}, "did you mean 'estimate'"),
        ({"humans": {"routes_per_pair": 2}}, "at least routes.per_pair"),
        ({"scripted": [closure("ab", 0, 1, 9), closure("ab", 0.5, 5, 9)]}, "together with earlier ones"),
        ({"routes": {"fixed": [{"links": ["ab", "ab"]}]}}, "does not start where"),
        ({"conflicts": [{"supply": "1 veh/s", "movements": [{"from": "ab", "to": "zz"}]}]}, "no link has the id 'zz'"),
        ({"demand": [trip("a", "b", 1, start="2 min", end="1 min")]}, "not after its start"),
        ({"vehicles": {"av_headway": "0.01 s"}, "links": [link("a", "b", speed="1e-9 mph")]}, "cells"),
    ],
)
def test_refusals(settings, cause):
    assert cause in " ".join(
        problems(document(**{"links": [link("a", "b")], "demand": [trip("a", "b", 1)], **settings}))
    )


JUNK = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=4),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(["id", "from", "links", "x"]), inner),
    max_leaves=4,
)


@settings(max_examples=12)
@given(st.data())
def test_junk_under_any_key_is_refused_or_read_but_never_crashes(data):
    for key in [
        *load_scenario("small").document(),
        "links[1].id",
        "links[1].shape",
        "routes.fixed",
        "demand[1].to",
        "accidents.file",
    ]:
        try:
            assert load_scenario("small", {key: data.draw(JUNK)}).links
        except InputError as error:
            assert error.problems  # noqa: PT017


def test_overrides():
    changes = parse_assignments(["accidents.per_hour=0", "links[2].lanes = 5", "step=30 s", "humans.estimate=steady"])
    scenario = load_scenario("la", changes)
    assert (scenario.accidents.per_hour, scenario.links[1].lanes, scenario.step, scenario.humans.estimate) == (
        0,
        5,
        30,
        "steady",
    )
    with pytest.raises(InputError, match="links has no entry '99'"):
        load_scenario("la", {"links[99].lanes": 1})


def test_the_nine_built_ins():
    assert builtin_scenarios() == ["la", "la-2", "la-3", "la-3-av40", "la-3-av50", "la-3-av70", "la-4", "ow", "small"]
    assert [name for name in builtin_scenarios() if load_scenario(name).accidents.per_hour] == ["la", "ow", "small"]
    with pytest.raises(InputError, match="did you mean 'small'"):
        load_scenario("smal")
