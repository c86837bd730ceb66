"""Installs the checkout into the running Python's environment, and builds the kernel in place.

Usage: python -m buildsystem [EXTRA...], where each EXTRA is a group of optional dependencies in
pyproject.toml. Packages are installed while the C++ files compile.
"""

import sys
from pathlib import Path

from buildsystem import kernel, packages
from buildsystem.steps import BuildError


def main(extras: list[str]) -> None:
    if sys.prefix == sys.base_prefix:
        raise BuildError("This installs packages, so it needs a virtual environment: make install")
    runtime = packages.runtime_step()
    last = packages.project_step(runtime)
    for extra in extras:
        last = packages.extra_step(extra, after=last)
    kernel.build(destination=Path(), before_cython=[runtime], other_goals=[last])


try:
    main(sys.argv[1:])
except BuildError as error:
    sys.exit(str(error))
except KeyboardInterrupt:
    sys.exit(130)
