"""Libraries that only some features need."""

from importlib import import_module
from types import ModuleType

from ..errors import InputError


def library(name: str, extra: str, feature: str) -> ModuleType:
    """The imported module, or an error that says which extra of vi_ta brings it."""
    try:
        return import_module(name)
    except ImportError:
        package = name.partition(".")[0]
        raise InputError(
            f"{feature} need {package}: `pip install {package}` (the `{extra}` extra of vi_ta)."
        ) from None
