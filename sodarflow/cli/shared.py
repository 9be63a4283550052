"""Options that go together are declared once, and reach a command as one value."""

from collections.abc import Callable, Mapping
from functools import wraps
from inspect import Parameter, Signature, signature
from typing import Any, NamedTuple


class Shared(NamedTuple):
    """In a parameter's `Annotated`, it stands for these options. The command gets `make`'s result."""

    make: Callable[..., Any]
    options: Mapping[str, Parameter]


def made_by(make: Callable[..., Any]) -> Shared:
    """The options are the parameters of a function or a class."""
    return Shared(make, signature(make).parameters)


def as_keywords(**annotations: Any) -> Shared:
    """A dictionary of those of these options that were given."""
    options = {
        name: Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
        for name, annotation in annotations.items()
    }
    return Shared(lambda **values: {name: one for name, one in values.items() if one is not None}, options)


def spelled_out(command: Callable[..., None]) -> Callable[..., None]:
    """The command as Typer takes it, with a parameter for each option."""
    own = signature(command).parameters
    marks = {name: getattr(one.annotation, "__metadata__", [None])[0] for name, one in own.items()}
    groups = {name: mark for name, mark in marks.items() if isinstance(mark, Shared)}

    @wraps(command)
    def called(**values: Any) -> None:
        made = {
            name: one.make(**{key: values.pop(key) for key in one.options}) for name, one in groups.items()
        }
        command(**values, **made)

    every = [one for name, one in own.items() if name not in groups]
    every += [one for group in groups.values() for one in group.options.values()]
    called.__signature__ = Signature([one.replace(kind=Parameter.KEYWORD_ONLY) for one in every])  # type: ignore[attr-defined]
    called.__annotations__ = {}
    return called
