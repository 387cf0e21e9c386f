"""How long jobs tell their caller how far they are."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias


class Progress(NamedTuple):
    """`done` of `total` units of work in one `stage` of a job."""

    stage: str
    done: float
    total: float
    note: str = ""


OnProgress: TypeAlias = Callable[[Progress], object]


def ignore(progress: Progress) -> None:
    """The default `on_progress`."""
