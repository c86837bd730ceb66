"""Builds an extension module beside each .pyx file, and each .py file that has a .pxd file."""

import multiprocessing
import os
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, find_namespace_packages, setup
from setuptools.command.build_ext import build_ext

HEADERS = [str(path) for path in Path("broker").rglob("*.h")]
# A fused multiply-add would round XPath's arithmetic differently from one processor to the next.
FLAGS = ["-O2", "-g0", "-std=c++17", "-ffp-contract=off", "-Wno-sign-compare", "-Wno-unused"]
PYTHON = {"language_level": 3, "auto_pickle": False, "annotation_typing": False, "binding": False}
KERNEL = {
    "language_level": 3,
    "auto_pickle": False,
    "boundscheck": False,
    "wraparound": False,
    "cdivision": True,
}


class BuildOnce(build_ext):
    """An editable install reuses what an in-place build has compiled, and the other way round."""

    def run(self) -> None:
        if self.inplace:
            self.build_lib, self.build_temp = "build/extensions", "build/objects"
        super().run()


def extension(source: Path) -> Extension:
    return Extension(
        ".".join(source.with_suffix("").parts),
        [str(source)],
        language="c++",
        include_dirs=["."],
        depends=HEADERS,
        extra_compile_args=FLAGS,
    )


def compiled(pattern: str, directives: dict[str, object]) -> list[Extension]:
    sources = [
        source
        for source in sorted(Path("broker").rglob(pattern))
        if source.suffix == ".pyx" or source.with_suffix(".pxd").exists()
    ]
    return cythonize(
        list(map(extension, sources)),
        build_dir="build/cython",
        compiler_directives=directives,
        cache="CYTHON_CACHE_DIR" in os.environ,
        # Elsewhere a new process would run this file again.
        nthreads=os.cpu_count() if multiprocessing.get_start_method() == "fork" else 0,
    )


setup(
    # `xpush demo` needs the examples wherever it is installed.
    packages=[
        *find_namespace_packages(include=["broker", "broker.*", "api", "api.*"]),
        "api.examples",
        "api.examples.messages",
    ],
    package_dir={"api.examples": "examples"},
    ext_modules=compiled("*.pyx", KERNEL) + compiled("*.py", PYTHON),
    cmdclass={"build_ext": BuildOnce},
    options={"build_ext": {"parallel": os.cpu_count()}},
)
