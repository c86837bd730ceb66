"""Builds the kernel beside its sources, and removes the modules whose sources are gone."""

import sys
from pathlib import Path

from buildsystem.kernel import build
from buildsystem.steps import BuildError

try:
    build(destination=Path())
except BuildError as error:
    sys.exit(str(error))
except KeyboardInterrupt:
    sys.exit(130)
