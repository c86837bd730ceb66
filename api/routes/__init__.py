"""The HTTP routes. Each turns a request into one call of the service, and its result into JSON."""

from collections.abc import Iterator
from importlib import import_module
from pkgutil import iter_modules

from fastapi import APIRouter


def routers() -> Iterator[APIRouter]:
    """The `router` of each module in this package that has one."""
    for found in iter_modules(__path__):
        module = import_module(f"{__name__}.{found.name}")
        if hasattr(module, "router"):
            yield module.router
