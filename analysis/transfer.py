"""The transfer study: how much of what the CTM promises SUMO delivers, with and without calibration."""

import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from ctm2sumo.analysis import tables
from ctm2sumo.analysis.acceptance import criteria
from ctm2sumo.analysis.figures.episodes import example_seed
from ctm2sumo.bridge.jobs import Workers
from ctm2sumo.bridge.results import KEYS, load_results
from ctm2sumo.bridge.runs import make_plan, run_plans
from ctm2sumo.bridge.store import MANIFEST, write_csv
from ctm2sumo.macro.calibration import load_calibration
from ctm2sumo.micro.options import Drivers, SumoEngineName, SumoOptions
from ctm2sumo.networks.errors import InputError, suggestion
from ctm2sumo.networks.network import build_network
from ctm2sumo.networks.progress import OnProgress, ignore
from ctm2sumo.networks.scenario_file import load_scenario

_REDUCED_LOAD = 0.95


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
    write_csv(table, Path(out) / "study.csv")
    return table


def study_table(folder: str | Path) -> pd.DataFrame:
    """`comparison`, `savings` and `criteria` of every results folder of a study, in one table."""
    frames, keys = [], ["controller", "model", "engine"]
    for manifest in sorted(Path(folder).glob(f"*/{MANIFEST}")):
        results = load_results(manifest.parent)
        if len(table := tables.comparison(results)):
            for more in (tables.savings(results), criteria(results)):
                table = table.merge(more.drop(columns="seeds", errors="ignore"), "left", keys) if len(more) else table
            setting: dict[str, Any] = {
                "condition": manifest.parent.name.rpartition("-")[0],
                "minutes": results.scenario.minutes,
            }
            frames.append(table.assign(**setting, demand_scale=results.scenario.demand_scale))
    if not frames:
        raise InputError("holds no finished episodes of a study", folder)
    return pd.concat(frames, ignore_index=True)


def compact_copy(source: str | Path, target: str | Path) -> None:
    """Copy results folders without SUMO's files and trips, keeping the detailed series of one seed only."""
    if Path(target).exists():
        raise InputError("already exists", target)
    for manifest in sorted(Path(source).rglob(MANIFEST)):
        results = load_results(manifest.parent)
        files = [manifest, results.folder / "cells.parquet", results.folder / "routes.parquet"]
        for controller, engine, seed in results.episodes[KEYS].itertuples(index=False):
            names = ("totals", "cells", "origins", "routes", "replay") if seed == example_seed(results) else ("totals",)
            folder = results.path(controller, engine, seed)
            files += [
                folder / "episode.json",
                *(file for name in names if (file := folder / f"{name}.parquet").exists()),
            ]
        for file in files:
            copy = Path(target) / file.relative_to(source)
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file, copy)
