import json
import os
import subprocess
import sys
from dataclasses import replace

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from ctm2sumo.macro import Controller, Greedy, Mpc, Policy, Selfish, Static, Uniform
from ctm2sumo.macro.controllers.registry import make_controllers
from ctm2sumo.macro.envs import AgentController
from ctm2sumo.macro.episode import CtmEngine, run_episode
from ctm2sumo.macro.physics import paper_physics
from ctm2sumo.networks import InputError, build_network, load_scenario, make_draw
from tests.helpers import closure, in_ctm, link, scenario, trip, two_roads

DETOUR = [link("a", "b", 1), link("a", "b", 3, id="long")]


class Answers(Controller):
    def __init__(self, answer):
        self.answer = answer

    def act(self, observation):
        return self.answer


def test_selfish_avs_choose_as_humans_do():
    entered = in_ctm(two_roads(80, autonomy=0.5), Selfish()).entered
    assert entered[:, :, 1] == pytest.approx(entered[:, :, 0], abs=1e-3)


@pytest.mark.parametrize("controller", [Mpc(), Mpc(horizon=10), Greedy(), Static(generations=15)])
def test_searching_controllers_leave_the_long_road(controller):
    trace = in_ctm(scenario(DETOUR, [trip("a", "b", 20)], autonomy=1, minutes=8), controller)
    assert trace.av_shares[2:, 0].min() > 0.95


@pytest.mark.parametrize("controller", [Mpc(horizon=8), Static(generations=15)])
def test_they_use_the_long_road_when_the_short_one_is_full(controller):
    source = scenario(DETOUR, [trip("a", "b", 160)], autonomy=1, minutes=30)
    assert in_ctm(source, controller).av_shares[10:, 0].mean() == pytest.approx(104.4 / 160, abs=0.05)


@pytest.mark.parametrize("controller", [Mpc(), Greedy(evaluations=64), Policy.shipped("small")])
def test_no_controller_sees_the_future_and_each_repeats(controller):
    network = build_network(load_scenario("small", {"minutes": 10, "accidents.per_hour": 30}))
    controller.prepare(network, paper_physics(network))
    draw = make_draw(network, 1)
    lasting = [each for each in draw.accidents if each.start <= 5 < each.end]
    assert lasting
    other = replace(
        draw,
        arrivals=np.concatenate([draw.arrivals[:5], 2 * draw.arrivals[5:]]),
        accidents=tuple(
            each._replace(end=6) if each in lasting else each for each in draw.accidents if each.start <= 5
        ),
    )
    first, second = (run_episode(CtmEngine(network, each), controller) for each in (draw, other))
    assert (first.av_shares[:6] == second.av_shares[:6]).all()
    assert second.total[6] > first.total[6]


def test_static_fills_the_short_road_among_many():
    roads = [link("a", "b", 1), *(link("a", "b", 3 + n, id=f"long{n}") for n in range(9))]
    trace = in_ctm(scenario(roads, [trip("a", "b", 160)], autonomy=1, minutes=30), Static(generations=40))
    assert trace.av_shares.shape[1] == 10
    assert trace.av_shares[0, 0] == pytest.approx(104.4 / 160, abs=0.05)
    assert trace.av_shares[0, 4:].sum() < 0.02


def test_static_finds_the_same_split_with_another_processors_linear_algebra():
    program = """
from ctm2sumo.macro import Static
from ctm2sumo.macro.physics import paper_physics
from ctm2sumo.networks import build_network, load_scenario
static, network = Static(generations=4), build_network(load_scenario("ow", {"minutes": 10}))
static.prepare(network, paper_physics(network))
print(static.shares.tolist())
"""
    other = os.environ | {"OPENBLAS_CORETYPE": "Nehalem"}
    shares = json.loads(subprocess.check_output([sys.executable, "-c", program], env=other))
    here = in_ctm(load_scenario("ow", {"minutes": 10}), Static(generations=4)).av_shares[0]
    assert here == pytest.approx(shares, abs=1e-9)


def test_static_does_not_plan_for_a_scripted_accident():
    shares = [
        in_ctm(two_roads(80, scripted=each), Static(generations=2)).av_shares
        for each in ([], [closure("ab", 0, 1, 19)])
    ]
    assert (shares[0] == shares[1]).all()


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        ([1], "expected 2"),
        ([0, 0], "not all 0"),
        ([2, -1], "not negative"),
        ([np.nan, 1], "finite"),
        ("left", "numbers"),
        (None, "expected 2"),
    ],
)
def test_a_bad_answer_names_the_controller(answer, cause):
    with pytest.raises(InputError, match=f"Answers: .*{cause}"):
        in_ctm(two_roads(), Answers(answer))


def test_controllers_by_name(here):
    (here / "own_rule.py").write_text(
        "from ctm2sumo.macro import Controller\nclass Rule(Controller):\n"
        " def __init__(self, k=1): self.k = k\n def act(self, o): return [self.k, 1]"
    )
    (here / "a=b").mkdir()
    Policy.shipped("la").save(here / "a=b/policy.safetensors")
    sources = [
        "uniform",
        "mpc:horizon=30,futures=2",
        "far=mpc:horizon=9",
        "own_rule:Rule:k=3",
        "ppo",
        "a=b/policy.safetensors",
        Selfish(),
    ]
    made = make_controllers(sources, load_scenario("la"))
    assert list(made) == ["uniform", "mpc:horizon=30,futures=2", "far", "own_rule:Rule:k=3", "ppo", "a=b", "selfish"]
    assert (made["far"].settings()["horizon"], made["own_rule:Rule:k=3"].k) == (9, 3)
    assert made["ppo"].settings() == made["a=b"].settings()


@pytest.mark.parametrize(
    ("sources", "cause"),
    [
        (["selfsh"], "did you mean 'selfish'"),
        (["mpc:horizn=3"], "its options: horizon, futures"),
        (["mpc:horizon=0"], "horizon must be a whole number"),
        (["ppo"], "no policy is shipped"),
        (["nowhere:Rule"], "cannot import nowhere"),
        (["json:JSONDecoder"], "no class JSONDecoder that extends"),
        (["uniform", Uniform()], "two controllers are called 'uniform'"),
    ],
)
def test_bad_names(sources, cause):
    with pytest.raises(InputError, match=cause):
        make_controllers(sources, two_roads())


@pytest.mark.filterwarnings("error")
def test_the_environment_passes_gymnasiums_checker_and_pays_the_difference_reward():
    source = load_scenario("small", {"minutes": 12})
    env = gymnasium.make("ctm2sumo/Ctm-v0", scenario=source)
    check_env(env.unwrapped)
    action = np.array([0.5, -0.5, 0, 0.2], dtype=np.float32)
    env.reset(seed=4)
    steps = [env.step(action) for _ in range(12)]
    assert [step[1] for step in steps] == pytest.approx(
        -np.diff(in_ctm(source, AgentController(lambda _: action), 4).total)
    )
    assert [step[2:4] for step in steps] == [(False, False)] * 11 + [(False, True)]


def test_the_vector_environment_equals_single_ones():
    source = load_scenario("ow", {"minutes": 4})
    native, plain = (
        gymnasium.make_vec("ctm2sumo/Ctm-v0", 3, vectorization_mode=mode, scenario=source)
        for mode in ("vector_entry_point", "sync")
    )
    assert native.reset(seed=7)[0] == pytest.approx(plain.reset(seed=7)[0])
    native.action_space.seed(0)
    for step in range(5):
        actions = native.action_space.sample()
        mine, theirs = native.step(actions), plain.step(actions)
        assert mine[0] in native.observation_space
        for first, second in zip(mine[step == 4 : 4], theirs[step == 4 : 4], strict=True):  # the last step is a reset
            assert first.astype(float) == pytest.approx(second.astype(float), abs=1e-4)
