"""Where nodes and cells lie on a drawing. Nothing that is simulated depends on it."""

from collections import Counter

import networkx as nx
import numpy as np

from ctm2sumo.networks.arrays import Floats
from ctm2sumo.networks.network import Network
from ctm2sumo.networks.scenario import Scenario

_MOST_FOR_STRESS_LAYOUT = 300  # nodes; it takes cubic time


def node_positions(scenario: Scenario) -> dict[str, Floats]:
    """The scenario's coordinates, or a layout when any are missing, scaled to about the links' lengths in metres."""
    graph: nx.Graph[str] = nx.Graph()
    graph.add_weighted_edges_from((link.source, link.target, link.length) for link in scenario.links)
    places = {n.id: np.array([n.x, n.y]) for n in scenario.nodes if n.x is not None and n.y is not None}
    if len(places) < len(graph) or len({tuple(place) for place in places.values()}) < 2:
        small = len(graph) <= _MOST_FOR_STRESS_LAYOUT and nx.is_connected(graph)
        layout = nx.kamada_kawai_layout(graph) if small else nx.spring_layout(graph, weight=None, seed=0)
        places = {name: np.array(place) for name, place in layout.items()}
    drawn = sum(float(np.hypot(*(places[link.target] - places[link.source]))) for link in scenario.links)
    scale = sum(link.length for link in scenario.links) / (drawn or 1)
    return {name: place * scale for name, place in places.items()}


def cell_ends(network: Network) -> Floats:
    """[cell, start or end, x or y] in metres. Links between the same two nodes bow apart."""
    places = node_positions(network.scenario)
    seen: Counter[tuple[str, str]] = Counter()
    ends = np.zeros((network.cell_count, 2, 2))
    for number, link in enumerate(network.scenario.links):
        first, last = network.first_cell[number : number + 2]
        start, along = places[link.source], places[link.target] - places[link.source]
        part = np.linspace(0, 1, last - first + 1)[:, None]
        bow = 0.6 * seen[link.source, link.target] * part * (1 - part)
        points = start + part * along + bow * np.array([along[1], -along[0]])
        ends[first:last, 0], ends[first:last, 1] = points[:-1], points[1:]
        seen[link.source, link.target] += 1
    return ends
