"""A copy of a study that is small enough to keep beside the notebooks."""

import shutil
from pathlib import Path

import pandas as pd

from ctm2sumo.analysis.figures.episodes import example_seed
from ctm2sumo.analysis.transfer import STUDY_TABLE, study_parts
from ctm2sumo.bridge.results import KEYS, Results
from ctm2sumo.bridge.store import MANIFEST, write_csv
from ctm2sumo.networks.errors import InputError


def _copy_results(results: Results, target: Path) -> None:
    files = [results.folder / name for name in (MANIFEST, "cells.parquet", "routes.parquet")]
    for controller, engine, seed in results.episodes[KEYS].itertuples(index=False):
        folder = results.path(controller, engine, seed)
        series = ("totals", "cells", "origins", "routes", "replay") if seed == example_seed(results) else ()
        files += [folder / "episode.json", *filter(Path.exists, (folder / f"{name}.parquet" for name in series))]
    for file in files:
        copy = target / file.relative_to(results.folder)
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(file, copy)


def compact_copy(source: str | Path, target: str | Path) -> None:
    """A study's table, every episode's row, and each network's first results folder with the series of one seed."""
    parts, folder = study_parts(source), Path(target)
    check_unused(folder)
    for results in {results.scenario.name: results for _, results in reversed(parts)}.values():
        _copy_results(results, folder / results.folder.name)
    shutil.copyfile(Path(source) / STUDY_TABLE, folder / STUDY_TABLE)
    episodes = pd.concat([results.episodes.assign(**setting) for setting, results in parts], ignore_index=True)
    write_csv(episodes.round(1).assign(demand_scale=episodes["demand_scale"]), folder / "episodes.csv")


def check_unused(target: Path) -> None:
    if target.exists():
        raise InputError("already exists", target)
