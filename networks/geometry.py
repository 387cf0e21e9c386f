"""Where nodes and cells lie on a drawing. Nothing that is simulated depends on it."""

from collections import Counter
from functools import lru_cache
from itertools import pairwise

import networkx as nx
import numpy as np

from ctm2sumo.networks.arrays import Floats
from ctm2sumo.networks.network import Network
from ctm2sumo.networks.scenario import Scenario

_MOST_FOR_STRESS_LAYOUT = 300  # nodes; it takes cubic time


def _drawing(scenario: Scenario) -> tuple[dict[str, Floats], list[Floats]]:
    """Each node's place and each link's line, in any unit. Without coordinates for every node, they are laid out."""
    graph: nx.Graph[str] = nx.Graph()
    graph.add_weighted_edges_from((link.source, link.target, link.length) for link in scenario.links)
    places = {n.id: np.array([n.x, n.y]) for n in scenario.nodes if n.x is not None and n.y is not None}
    given = len(places) == len(graph) and len({tuple(place) for place in places.values()}) > 1
    if not given:
        small = len(graph) <= _MOST_FOR_STRESS_LAYOUT and nx.is_connected(graph)
        layout = nx.kamada_kawai_layout(graph) if small else nx.spring_layout(graph, weight=None, seed=0)
        places = {name: np.array(place) for name, place in layout.items()}
    seen: Counter[tuple[str, str]] = Counter()
    lines = []
    for link in scenario.links:
        start, end = places[link.source], places[link.target]
        # Links between the same two nodes bow apart.
        bow = (start + end) / 2 + 0.15 * seen[link.source, link.target] * (end - start)[::-1] * [1, -1]
        lines.append(np.array([start, *(link.shape if given and link.shape else [bow]), end]))
        seen[link.source, link.target] += 1
    return places, lines


def _distances(line: Floats) -> Floats:
    return np.concatenate([[0], np.hypot(*np.diff(line, axis=0).T).cumsum()])


@lru_cache(maxsize=8)
def _in_metres(scenario: Scenario) -> tuple[dict[str, Floats], list[Floats]]:
    places, lines = _drawing(scenario)
    scale = sum(link.length for link in scenario.links) / (sum(_distances(line)[-1] for line in lines) or 1)
    return {name: place * scale for name, place in places.items()}, [line * scale for line in lines]


def node_positions(scenario: Scenario) -> dict[str, Floats]:
    """Scaled so that links are about as long as they really are, in metres."""
    return _in_metres(scenario)[0]


def cell_ends(network: Network) -> Floats:
    """[cell, start or end, x or y] on the same scale."""
    ends = np.zeros((network.cell_count, 2, 2))
    for line, (first, last) in zip(_in_metres(network.scenario)[1], pairwise(network.first_cell), strict=True):
        along = _distances(line)
        points = np.stack(
            [np.interp(np.linspace(0, along[-1], last - first + 1), along, axis) for axis in line.T], axis=1
        )
        ends[first:last, 0], ends[first:last, 1] = points[:-1], points[1:]
    return ends
