"""Lists the packages and the extension modules. The rest is in pyproject.toml and buildsystem/."""

import sys
from pathlib import Path

from setuptools import find_namespace_packages, setup

# A build frontend such as pip leaves this folder off the path.
sys.path.insert(0, str(Path(__file__).resolve().parent))

from buildsystem.commands import BuildKernel, extensions
from buildsystem.kernel import WORKSPACE

setup(
    # `xpush demo` needs the examples wherever it is installed.
    packages=[
        *find_namespace_packages(include=["broker", "broker.*", "api", "api.*"]),
        "api.examples",
        "api.examples.messages",
    ],
    package_dir={"api.examples": "examples"},
    ext_modules=extensions(),
    cmdclass={"build_ext": BuildKernel},
    # A wheel reuses what `make install` has compiled.
    options={"build": {"build_temp": str(WORKSPACE)}},
)
