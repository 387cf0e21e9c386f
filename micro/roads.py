"""The SUMO edges that stand for a network's cells.

Each cell is one edge. A junction is an interchange: every stream that enters a link keeps lanes of its own through a
merge edge, taken out of the link's first cell, so no stream yields to another and none cross. Each link that leaves an
origin has a short entry edge before it, which counts as the origin's queue. Ids are generated, since SUMO forbids many
characters in them; users' names go in the `name` attribute.
"""

from dataclasses import dataclass
from typing import NamedTuple

from ctm2sumo.networks.network import Network
from ctm2sumo.networks.sites import ORIGIN, approaches

_MERGE_METRES = 1000.0
_MERGE_SHARE_OF_CELL = 0.65  # at most, so that the cell keeps a stretch of its own width
_ENTRY_SECONDS = 4.0  # room to place a vehicle at a safe gap behind the one from the second before


class Edge(NamedTuple):
    id: str
    lanes: int
    length: float
    speed: float
    through_lane: int = 0  # the rightmost of the lanes that go on into the rest of the cell


class Connection(NamedTuple):
    source: str
    source_lane: int
    target: str
    target_lane: int


@dataclass(frozen=True)
class Roads:
    cells: tuple[tuple[Edge, ...], ...]  # [cell] its merge edge if it has one, then its main edge
    entries: dict[int, Edge]  # by the link they lead onto
    connections: tuple[Connection, ...]

    def edge_ids(self, cells: tuple[int, ...] | list[int]) -> list[str]:
        return [edge.id for cell in cells for edge in self.cells[cell]]


def _left_aligned(source: Edge, target: Edge) -> list[Connection]:
    """Lanes end and close on the right, so the left lane always leads on."""
    shared = min(source.lanes, target.lanes)
    return [Connection(source.id, source.lanes - 1 - n, target.id, target.lanes - 1 - n) for n in range(shared)]


def plan_roads(network: Network) -> Roads:
    cells, first_cell = network.cells, network.first_cell
    main = [
        Edge(f"c{cell}", int(cells.lanes[cell]), float(cells.length[cell]), float(cells.speed[cell]))
        for cell in range(network.cell_count)
    ]
    pieces: list[tuple[Edge, ...]] = [(edge,) for edge in main]
    entries, connections = {}, []
    for link, approach in approaches(network).items():
        first = main[first_cell[link]]
        if ORIGIN in approach.feeders:
            entries[link] = Edge(f"entry{link}", first.lanes, _ENTRY_SECONDS * first.speed, first.speed)
        streams = [
            entries[link] if source == ORIGIN else main[first_cell[source + 1] - 1] for source in approach.feeders
        ]
        if not approach.merges:
            connections += _left_aligned(streams[0], first)
            continue
        width = max(sum(approach.lanes), first.lanes)
        length = min(_MERGE_METRES, _MERGE_SHARE_OF_CELL * first.length)
        merge = Edge(f"{first.id}merge", width, length, first.speed, through_lane=(width - first.lanes + 1) // 2)
        pieces[first_cell[link]] = (merge, first._replace(length=first.length - length))
        lanes = [(stream.id, lane) for stream in streams for lane in range(stream.lanes)]
        connections += [Connection(*lane, merge.id, place) for place, lane in enumerate(lanes)]
        connections += [Connection(merge.id, merge.through_lane + lane, first.id, lane) for lane in range(first.lanes)]
    for cell in range(network.cell_count - 1):
        if cells.link[cell] == cells.link[cell + 1]:
            connections += _left_aligned(main[cell], main[cell + 1])
    return Roads(tuple(pieces), entries, tuple(connections))
