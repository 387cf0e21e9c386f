"""Pydantic's findings, put as lines that name the key and the cause."""

from collections.abc import Iterator
from typing import get_args

from pydantic import BaseModel, ValidationError

from ctm2sumo.networks.errors import suggestion

_CAUSES = {
    "missing": "is missing",
    "tuple_type": "must be a list",
    "model_type": "must be a table",
    "too_short": "needs at least one entry",
}


def _keys_beside(model: type[BaseModel], location: tuple[int | str, ...]) -> list[str]:
    for part in location[:-1]:
        if isinstance(part, str):
            annotation = model.model_fields[part].annotation
            kinds = (annotation, *get_args(annotation))
            model = next(kind for kind in kinds if isinstance(kind, type) and issubclass(kind, BaseModel))
    return [field.alias or name for name, field in model.model_fields.items()]


def field_problems(error: ValidationError, model: type[BaseModel]) -> Iterator[str]:
    """One line per finding. Entries of a list are counted from 1, as in `links[2].speed`."""
    for finding in error.errors():
        location, kind = finding["loc"], finding["type"]
        if kind == "too_short" and finding["input"]:
            continue  # its entries were all bad, and are reported themselves
        place = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in location).lstrip(".")
        if kind == "extra_forbidden":
            cause = "unknown key" + suggestion(str(location[-1]), _keys_beside(model, location))
        elif kind == "value_error":
            cause = finding["msg"].removeprefix("Value error, ")
        else:
            cause = _CAUSES.get(kind) or f"{finding['msg'].replace('Input should', 'must')}, not {finding['input']!r}"
        yield f"{place}: {cause}" if place else cause
