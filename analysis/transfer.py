"""The transfer study: how much of what the CTM promises SUMO delivers, with and without calibration."""

from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from ctm2sumo.analysis import tables
from ctm2sumo.analysis.acceptance import criteria
from ctm2sumo.bridge.jobs import Workers
from ctm2sumo.bridge.results import MODELS, Results, load_results
from ctm2sumo.bridge.runs import make_plan, run_plans
from ctm2sumo.bridge.store import MANIFEST, write_csv
from ctm2sumo.macro.calibration import load_calibration
from ctm2sumo.micro.options import Drivers, SumoEngineName, SumoOptions
from ctm2sumo.networks.errors import InputError, suggestion
from ctm2sumo.networks.network import build_network
from ctm2sumo.networks.progress import OnProgress, ignore
from ctm2sumo.networks.scenario_file import load_scenario

_REDUCED_LOAD = 0.95
STUDY_TABLE = "study.csv"


class _Condition(NamedTuple):
    scenario: str
    drivers: Drivers
    reduced: bool = False  # to 95% of the calibrated capacity, where the paper's demand cannot be served


CONDITIONS = {
    f"{scenario}-{drivers}{'-95' * reduced}": _Condition(scenario, drivers, reduced)
    for scenario in ("la", "ow")
    for drivers, reduced in list[tuple[Drivers, bool]]([("matched", False), ("realistic", False), ("realistic", True)])
}


def study(
    out: str | Path,
    *,
    conditions: Sequence[str] = (),
    micro_seeds: int = 5,
    micro_minutes: int = 120,
    meso_seeds: int = 20,
    meso_minutes: int = 360,
    workers: Workers | None = None,
    on_progress: OnProgress = ignore,
) -> pd.DataFrame:
    """Run what `out` lacks of the study (every condition by default; 0 seeds skips an engine), and return its table."""
    plans = []
    sizes: dict[SumoEngineName, tuple[int, int]] = {
        "meso": (meso_seeds, meso_minutes),
        "micro": (micro_seeds, micro_minutes),
    }
    for name in dict.fromkeys(conditions or CONDITIONS):
        if name not in CONDITIONS:
            raise InputError(f"no condition is called {name!r}{suggestion(name, CONDITIONS)} ({', '.join(CONDITIONS)})")
        scenario, drivers, reduced = CONDITIONS[name]
        calibration = load_calibration(f"{scenario}-{drivers}")
        scale = round(_REDUCED_LOAD * calibration.max_demand_factor(build_network(scenario)), 3) if reduced else 1.0
        controllers = {"selfish": "selfish", "static": "static", "ppo": "ppo", "transfer": f"ppo:{scenario}-{drivers}"}
        for engine, (seeds, minutes) in sizes.items():
            if seeds:
                sized = load_scenario(scenario, {"minutes": minutes, "demand_scale": scale})
                folder = Path(out) / f"{name}-{engine}"
                plans.append(make_plan(sized, controllers, folder, seeds, calibration, SumoOptions(engine, drivers)))
    run_plans(plans, workers or Workers(), on_progress)
    table = study_table(out)
    write_csv(table, Path(out) / STUDY_TABLE)
    return table


def study_parts(folder: str | Path) -> list[tuple[dict[str, Any], Results]]:
    """A study's results folders that have SUMO episodes, micro first, each with the columns that tell it apart."""
    parts = []
    for engine, name in product(("micro", "meso"), CONDITIONS):
        if (Path(folder) / f"{name}-{engine}" / MANIFEST).exists():
            results = load_results(Path(folder) / f"{name}-{engine}")
            sizes = {"minutes": results.scenario.minutes, "demand_scale": results.scenario.demand_scale}
            if any(tables.pairings(results)):
                parts.append(({"condition": name, **sizes}, results))
    if not parts:
        raise InputError("holds no finished episodes of a study", folder)
    return parts


def study_table(folder: str | Path) -> pd.DataFrame:
    """`comparison`, `savings`, `error_sources` and `criteria` of every results folder of a study, in one table."""
    frames, keys = [], ["controller", "model", "engine"]
    for setting, results in study_parts(folder):
        table = tables.comparison(results)
        for more in (tables.savings(results), tables.error_sources(results), criteria(results)):
            table = table.merge(more.drop(columns="seeds", errors="ignore"), "left", keys) if len(more) else table
        frames.append(table.assign(**setting))
    return pd.concat(frames, ignore_index=True)


def side_by_side(table: pd.DataFrame) -> pd.DataFrame:
    """A row of `study_table` per condition, controller and engine: the calibrated CTM's, and the CTM's as `ctm_...`."""
    keys = ["condition", "controller", "engine"]
    paper, calibrated = (table[table["model"] == model].set_index(keys) for model in MODELS)
    return calibrated.join(paper.add_prefix("ctm_")).reset_index()
