"""The routes of each origin-destination pair: a k-shortest search, with ties broken for diversity."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import yen

from ctm2sumo.networks import limits
from ctm2sumo.networks.errors import InputError
from ctm2sumo.networks.scenario import Scenario

LinkPath = tuple[int, ...]

# A grid has astronomically many routes of one length, so only this many beyond the k-th compete in a tie.
_MOST_TIED = 64


class PairRoutes(NamedTuple):
    """A pair's routes as link numbers: those open to all vehicles, then those that only humans take."""

    shared: list[LinkPath]
    human_only: list[LinkPath]


class _RoadGraph:
    """Nodes and links are both vertices here, which gives parallel links paths of their own."""

    def __init__(self, scenario: Scenario) -> None:
        links = scenario.links
        # Whole milliseconds, so that equal times compare equal whatever the order of the sum.
        self.millis = [max(1, round(1000 * link.length / link.speed)) for link in links]
        names = dict.fromkeys(name for link in links for name in (link.source, link.target))
        self.start = {name: len(links) + number for number, name in enumerate(names)}
        self.end = dict(self.start)
        closed = [node.id for node in scenario.nodes if not node.through]
        for number, name in enumerate(closed):
            self.end[name] = len(links) + len(names) + number
        size = len(links) + len(names) + len(closed)
        tails = np.array([*(self.start[link.source] for link in links), *range(len(links))], dtype=np.int32)
        heads = np.array([*range(len(links)), *(self.end[link.target] for link in links)], dtype=np.int32)
        self.matrix = csr_array((np.array(self.millis * 2) / 2, (tails, heads)), shape=(size, size))

    def time(self, path: LinkPath) -> int:
        return sum(self.millis[link] for link in path)

    def shortest(self, pair: tuple[str, str], count: int) -> list[LinkPath]:
        """Up to `count` quickest simple paths, in order."""
        start, end = self.start[pair[0]], self.end[pair[1]]
        _, predecessors = yen(self.matrix, start, end, count, return_predecessors=True)
        paths = []
        for before in predecessors:
            vertices = [end]
            while vertices[-1] != start:
                vertices.append(int(before[vertices[-1]]))
            paths.append(tuple(vertices[-2::-2]))
        return sorted(paths, key=lambda path: (self.time(path), path))

    def with_ties(self, pair: tuple[str, str], count: int) -> list[LinkPath]:
        """The `count` quickest paths and those as quick as the last of them."""
        for extra in (1, 8, _MOST_TIED):
            paths = self.shortest(pair, count + extra)
            if len(paths) <= count:
                return paths
            cutoff = self.time(paths[count - 1])
            if len(paths) < count + extra or self.time(paths[-1]) > cutoff:
                break
        return [path for path in paths if self.time(path) <= cutoff]


def _choose(graph: _RoadGraph, candidates: list[LinkPath], count: int) -> list[LinkPath]:
    """`count` of the candidates. Among ties, each pick shares the least driving time with the paths already chosen."""
    if len(candidates) <= count:
        return candidates
    chosen = [path for path in candidates if graph.time(path) < graph.time(candidates[-1])]
    tied = candidates[len(chosen) :]
    while len(chosen) < count:
        use = Counter(link for path in chosen for link in path)
        overlaps = [sum(use[link] * graph.millis[link] for link in path) for path in tied]
        chosen.append(tied.pop(overlaps.index(min(overlaps))))
    return chosen


def find_routes(scenario: Scenario, pairs: Sequence[tuple[str, str]]) -> list[PairRoutes]:
    """The routes of each of `pairs`."""
    graph = _RoadGraph(scenario)
    count, wanted = scenario.routes.per_pair, scenario.humans.routes_per_pair or scenario.routes.per_pair
    human_count = limits.ROUTES_PER_PAIR + 1 if wanted == "all" else wanted
    if human_count < count:
        raise InputError(f"humans.routes_per_pair: must be at least routes.per_pair ({count})", scenario.name)
    found, total = [], 0
    for pair in pairs:
        shared = _choose(graph, graph.with_ties(pair, count), count)
        more = [path for path in graph.shortest(pair, human_count) if path not in shared] if human_count > count else []
        found.append(PairRoutes(shared, more[: human_count - len(shared)]))
        size = len(shared) + len(found[-1].human_only)
        total += size
        if size > limits.ROUTES_PER_PAIR or total > limits.ROUTES:
            raise InputError(
                f"routes: over the limit of {limits.ROUTES_PER_PAIR} per pair or {limits.ROUTES} in all; "
                "lower routes.per_pair or humans.routes_per_pair",
                scenario.name,
            )
    return found
