"""Has setuptools build its extension modules with `kernel.build`."""

import os
from pathlib import Path

from setuptools import Extension
from setuptools.command.build_ext import build_ext

from buildsystem.kernel import build
from buildsystem.packages import SKIP_KERNEL
from buildsystem.sources import find_modules
from buildsystem.steps import BuildError


def extensions() -> list[Extension]:
    """Tells setuptools which modules there are, and so that a wheel is for one platform."""
    return [Extension(module.name, sources=[]) for module in find_modules()]


class BuildKernel(build_ext):  # type: ignore[misc]
    def run(self) -> None:
        if SKIP_KERNEL in os.environ:
            return
        try:
            if self.inplace:
                build(Path())
            else:
                build(Path(self.build_lib), Path(self.build_temp))
        except BuildError as error:
            raise SystemExit(str(error)) from None
