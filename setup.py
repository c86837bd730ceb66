"""Builds every .pyx file under broker/ into an extension module beside it."""

import os
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, find_namespace_packages, setup

HEADERS = [str(path) for path in Path("broker").rglob("*.h")]
# A fused multiply-add would round XPath's arithmetic differently from one processor to the next.
FLAGS = ["-O2", "-g0", "-std=c++17", "-ffp-contract=off", "-Wno-sign-compare"]
DIRECTIVES = {
    "language_level": 3,
    "boundscheck": False,
    "wraparound": False,
    "cdivision": True,
    "auto_pickle": False,
}


def extension(source: Path) -> Extension:
    return Extension(
        ".".join(source.with_suffix("").parts),
        [str(source)],
        language="c++",
        include_dirs=["."],
        depends=HEADERS,
        extra_compile_args=FLAGS,
    )


setup(
    # `xpush demo` needs the examples wherever it is installed.
    packages=[
        *find_namespace_packages(include=["broker", "broker.*", "api", "api.*"]),
        "api.examples",
        "api.examples.messages",
    ],
    package_dir={"api.examples": "examples"},
    ext_modules=cythonize(
        [extension(source) for source in sorted(Path("broker").rglob("*.pyx"))],
        build_dir="build/cython",
        compiler_directives=DIRECTIVES,
    ),
    options={"build_ext": {"parallel": os.cpu_count()}},
)
