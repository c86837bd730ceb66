"""Has setuptools build its extension modules with `kernel.build`."""

from pathlib import Path

from setuptools import Extension
from setuptools.command.build_ext import build_ext

from buildsystem.kernel import build
from buildsystem.sources import find_modules
from buildsystem.steps import BuildError


def extensions() -> list[Extension]:
    """Tells setuptools which modules there are, and so that a wheel is for one platform."""
    return [Extension(module.name, sources=[]) for module in find_modules()]


class BuildKernel(build_ext):
    def run(self) -> None:
        try:
            build(destination=Path() if self.inplace else Path(self.build_lib))
        except BuildError as error:
            raise SystemExit(str(error)) from None
