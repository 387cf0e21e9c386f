import math
import shutil
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest

from ctm2sumo import analysis
from ctm2sumo.analysis.accidents import _effect
from ctm2sumo.analysis.sentences import sweep_findings
from ctm2sumo.analysis.statistics import geh, paired_ratio
from ctm2sumo.bridge import Workers, sweep_accidents, validate
from ctm2sumo.micro import SumoOptions
from tests.helpers import HUMAN_CAPACITY, closure, link, scenario, trip

NAME = '=<script>é & "$x^$"'
LABEL = "=cmd|<b>$a^$ [/red]"
ONE = Workers(1)


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    links = [link(NAME, "z", 2, 2, id=NAME), link(NAME, "z", 3, 2, id="long road")]
    source = scenario(links, [trip(NAME, "z", 80)], [closure(NAME, 1.5, 2, 5)], name=NAME, minutes=12, demand_noise=0.1)
    return validate(
        source, {"selfish": "selfish", LABEL: "uniform"}, tmp_path_factory.mktemp("results"), seeds=2, workers=ONE
    )


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


def test_statistics_by_hand():
    assert geh([1100, 0], [1000, 0]) == pytest.approx([math.sqrt(2 * 100**2 / 2100), 0])
    assert paired_ratio([3], [2]) == pytest.approx((1.5, math.nan, math.nan), nan_ok=True)
    assert paired_ratio([2, 20, 200], [1, 10, 100]) == pytest.approx((2, 2, 2))  # pairing cancels the spread
    noise = np.random.default_rng(0).normal(1, 0.2, 400)
    _, low, high = paired_ratio(noise, np.ones(400))
    assert high - low == pytest.approx(2 * 1.96 * noise.std() / 20, rel=0.1)


def test_the_tables_agree_with_episodes_csv(results):
    table = pd.read_csv(results.folder / "episodes.csv")
    assert set(table["controller"]) == {"selfish", f"'{LABEL}"}
    hours = table.groupby(["controller", "engine"], sort=False)["vehicle_hours"].mean().to_numpy().reshape(2, 2)
    assert list(analysis.comparison(results)["hours_error"]) == pytest.approx(hours[:, 0] / hours[:, 1] - 1)
    saved = analysis.savings(results).iloc[0]
    assert [saved["predicted_saving"], saved["realized_saving"]] == pytest.approx(hours[0] - hours[1])
    assert analysis.rankings(results)["same"][0] == (np.prod(hours[0] - hours[1]) > 0)
    sources = analysis.error_sources(results)
    assert list(sources[["flow_model", "feedback", "origin_queues"]].sum(axis=1)) == pytest.approx(
        hours[:, 1] - hours[:, 0]
    )
    per_cell = [analysis.cell_errors(results, "selfish", "micro", seed).query("minute < 12") for seed in (0, 1)]
    assert np.mean([each["feedback"].sum() / 60 for each in per_cell]) == pytest.approx(
        sources["feedback"][0], abs=1e-3
    )
    assert "2 seeds" in analysis.cautions(results)[0]


def test_flows_and_journey_times_agree_with_sumos_trips(results):
    trips = results.series("trips", controller=LABEL, seed=0).dropna(subset="arrived_s")
    flows = analysis.link_flows(results).query("controller == @LABEL and seed == 0")
    assert list(flows["realized"]) == pytest.approx(list(5 * trips.groupby("route").size()))
    times = analysis.journey_times(results).query("controller == @LABEL and seed == 0")
    assert list(times["realized"]) == pytest.approx(
        list((trips["arrived_s"] - trips["departed_s"]).groupby(trips["route"]).mean() / 60), rel=0.06
    )
    assert analysis.criteria(results).set_index("controller").loc[LABEL, ["geh_passes", "journey_passes"]].all()


def test_the_report_stands_alone_and_keeps_names_as_text(results):
    page = Page(analysis.report(results, animate=True))
    assert not {"script", "b", "link"} & {tag for tag, _ in page.tags}
    images = [attributes["src"][:14] for tag, attributes in page.tags if tag == "img"]
    assert sorted(images) == ["data:image/gif"] * 2 + ["data:image/png"] * 7
    assert NAME in page.text
    assert all(sentence in page.text for sentence in analysis.findings(results))
    assert f"for {LABEL}" in analysis.findings(results)[0]


def test_incomplete_folders_still_report(results, tmp_path):
    shutil.copytree(results.folder, tmp_path / "copy")
    shutil.rmtree(analysis.load_results(tmp_path / "copy").path("selfish", "micro", 1))
    text = Page(analysis.report(tmp_path / "copy")).text
    assert "1 of 8 episodes are missing" in text
    assert "single seed" in text
    shutil.rmtree(tmp_path / "copy/episodes")
    assert "8 of 8 episodes are missing" in Page(analysis.report(tmp_path / "copy")).text


def test_an_accidents_effect_is_the_queueing_triangle(tmp_path):
    source = scenario([link("a", "b", 3, 2)], [trip("a", "b", 40)], autonomy=0, minutes=30)
    options = {"places": ["ab@2.5 mi"], "durations": [10], "lanes": [1, 2], "start": 5, "seeds": 1}
    folder = sweep_accidents(source, "selfish", tmp_path, sumo=SumoOptions(), workers=ONE, **options)
    (row,) = analysis.accident_comparison(analysis.accident_effects(folder)).to_dict("records")
    queue = 11 * (40 - HUMAN_CAPACITY)  # a minute's traffic is already in the cell when it closes
    clearing = queue / (2 * HUMAN_CAPACITY - 40)
    assert row["predicted_extra_delay_hours"] == pytest.approx(queue * (11 + clearing) / 2 / 60, rel=0.1)
    assert row["predicted_longest_queue"] == pytest.approx(queue, rel=0.15)
    assert row["predicted_recovery_minutes"] == pytest.approx(0.9 * clearing, abs=1.5)
    assert row["realized_extra_delay_hours"] == pytest.approx(row["predicted_extra_delay_hours"], rel=0.3)
    assert "An accident of this sweep causes" in Page(analysis.report(folder)).text
    for episode in folder.glob("*/episodes/*/micro-0"):
        shutil.rmtree(episode)
    assert "2 of 4 episodes are missing" in Page(analysis.report(folder)).text  # added up over the sweep's folders


def test_errors_that_cancel_over_a_sweep_are_not_called_close():
    hours = {"predicted_extra_delay_hours": [50, 150, 110], "realized_extra_delay_hours": 100}
    (sentence,) = sweep_findings(
        pd.DataFrame({"model": "ctm", "engine": "micro", "delay_error": [-0.5, 0.5, 0.1]} | hours)
    )
    assert sentence.endswith("predicts 103 (+3%). It is within 20% in 1 of 3 cases.")


def test_a_queue_that_never_clears_has_no_recovery_time():
    extra = pd.DataFrame({"vehicle_hours": [0, 1, 2, 2], "delay_hours": [0, 1, 2, 2]})
    assert math.isnan(_effect(extra, 1, 2, 1 / 60)["recovery_minutes"])


def test_reproduce_writes_each_figure_with_its_data(tmp_path):
    table = analysis.reproduce(tmp_path, seeds=1, minutes=3, workers=ONE)
    figures = sorted(path.stem for path in tmp_path.glob("*.png"))
    assert figures == [
        "accidents",
        "autonomy",
        "learning_curves",
        "number_of_routes",
        "ow_network",
        "small_network",
        "space_time",
        "stacked_cells",
    ]
    assert all(len(pd.read_csv(tmp_path / f"{name}.csv")) for name in figures)
    assert set(table.query("case == 'la'")["controller"]) == {
        "ppo",
        "selfish",
        "static",
        "greedy",
        "mpc",
        "mpc:horizon=30",
    }
    assert table.query("case == 'la-3'")["equilibrium"].iloc[0] == pytest.approx(5343.3, abs=0.1)
