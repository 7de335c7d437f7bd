"""The bases of requests and answers. An answer's fields come from the core type, so the two cannot part."""

import dataclasses
from collections.abc import Callable, Collection
from typing import Any, TypeVar, get_type_hints

from pydantic import BaseModel, ConfigDict, create_model

HASH = "^[0-9a-f]{64}$"
PRINTABLE = r"^[^\x00-\x1f]*$"


class View(BaseModel):
    """An answer. JSON has no infinity, so a figure that may be infinite is typed to allow null."""

    model_config = ConfigDict(
        frozen=True, from_attributes=True, json_schema_serialization_defaults_required=True
    )


class RequestBody(BaseModel):
    """A request's body."""

    model_config = ConfigDict(frozen=True, extra="forbid")


AnyView = TypeVar("AnyView", bound=View)


def view_of(
    core: type, *properties: str, without: Collection[str] = ()
) -> Callable[[type[AnyView]], type[AnyView]]:
    """Give a view every field of the dataclass ``core``, and the named properties, with their own types.

    The view declares only what it adds, or sends in another form.
    """
    hints = get_type_hints(core)
    types = {each.name: hints[each.name] for each in dataclasses.fields(core) if each.name not in without}
    types |= {name: get_type_hints(getattr(core, name).fget)["return"] for name in properties}

    def derive(view: type[AnyView]) -> type[AnyView]:
        added: dict[str, Any] = {
            name: (float | None if kind is float else kind, ...)
            for name, kind in types.items()
            if name not in view.model_fields
        }
        doc = view.__doc__ or core.__doc__
        return create_model(view.__name__, __base__=view, __doc__=doc, __module__=view.__module__, **added)

    return derive
