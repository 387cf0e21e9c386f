"""How SUMO is run."""

from dataclasses import dataclass
from typing import Literal, get_args

from ctm2sumo.networks.errors import InputError

SumoEngineName = Literal["micro", "meso"]
Drivers = Literal["matched", "realistic"]
Backend = Literal["libsumo", "traci"]


@dataclass(frozen=True)
class SumoOptions:
    """`engine` and `drivers` decide the results. `backend` and `gui` do not; the GUI always goes over the socket."""

    engine: SumoEngineName = "micro"
    drivers: Drivers = "matched"
    backend: Backend = "libsumo"
    gui: bool = False

    def __post_init__(self) -> None:
        for name, kind in (("engine", SumoEngineName), ("drivers", Drivers), ("backend", Backend)):
            if getattr(self, name) not in get_args(kind):
                raise InputError(f"{name} must be {' or '.join(get_args(kind))}, not {getattr(self, name)!r}")
