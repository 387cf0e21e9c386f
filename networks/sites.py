"""What feeds each link: the facts from which SUMO's junctions are built, and by which a calibration knows a cell."""

from collections import Counter, defaultdict
from itertools import pairwise
from typing import NamedTuple

from ctm2sumo.networks.network import Network

ORIGIN = -1


class Approach(NamedTuple):
    """How vehicles come onto one link."""

    feeders: tuple[int, ...]  # links, or ORIGIN
    lanes: tuple[int, ...]  # of each feeder; an origin has the link's own
    merges: bool  # several streams join, or one narrows as it branches off


def approaches(network: Network) -> dict[int, Approach]:
    """By link, for the links on some route."""
    links, feeders = network.scenario.links, defaultdict(set)
    for route in network.routes:
        for before, link in pairwise((ORIGIN, *route.links)):
            feeders[link].add(before)
    branches = Counter(before for each in feeders.values() for before in each)
    found = {}
    for link in sorted(feeders):
        sources = tuple(sorted(feeders[link]))
        lanes = tuple(links[link if source == ORIGIN else source].lanes for source in sources)
        merges = len(sources) > 1 or (lanes[0] > links[link].lanes and branches[sources[0]] > 1)
        found[link] = Approach(sources, lanes, merges)
    return found
