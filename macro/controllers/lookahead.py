"""A CTM that simulates ahead from an observation, under futures of its own making."""

import numpy as np

from ctm2sumo.macro.ctm import Ctm
from ctm2sumo.macro.observation import Observation
from ctm2sumo.networks.arrays import Ints
from ctm2sumo.networks.draw import draw_arrivals, random_accidents
from ctm2sumo.networks.network import Accident


def sample_futures(ctm: Ctm, observation: Observation, horizon: int, count: int, rng: np.random.Generator) -> None:
    """Give `ctm` `count` futures of `horizon` intervals, repeated along its batch: environment `e` has `e % count`.

    No one knows when a present closure will clear, so it gets a uniformly random part of a new accident's duration.
    """
    network = ctm.network
    scenario = network.scenario
    futures = []
    for _ in range(count):
        present = [
            Accident(
                int(cell),
                -1,
                1
                + int(
                    rng.random() * rng.poisson(scenario.accidents.mean_duration / 60) * 60 / scenario.control_interval
                ),
            )
            for cell in np.flatnonzero(observation.closed)
            for _ in range(observation.closed[cell])
        ]
        futures.append(random_accidents(network, rng, present, first=1, end=horizon))
    accidents: Ints = np.zeros((count, max(map(len, futures)), 4), dtype=np.int64)
    for number, future in enumerate(futures):
        accidents[number, : len(future)] = np.reshape(future, (-1, 4))
    arrivals = np.stack([draw_arrivals(network, rng, observation.interval, horizon) for _ in range(count)], axis=-1)
    copies = ctm.size // count
    ctm.set_future(np.tile(arrivals, copies), np.tile(accidents, (copies, 1, 1)))
