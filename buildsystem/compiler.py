"""The C++ compiler's command lines. CXX, CPPFLAGS, CXXFLAGS and LDFLAGS are honoured."""

import os
import re
import shlex
import shutil
import sys
import sysconfig
from pathlib import Path

from buildsystem.steps import BuildError, run_command

FLAGS = [
    "-std=c++17",
    "-fPIC",
    "-fvisibility=hidden",
    "-fwrapv",
    # A fused multiply-add would round XPath's arithmetic differently on different processors.
    "-ffp-contract=off",
    "-DNDEBUG",
    "-Wall",
    "-Wno-sign-compare",
    "-pipe",
    "-I.",
]
HOT = ["-O2"]
COLD = ["-O1"]


def variable(name: str) -> list[str]:
    return shlex.split(os.environ.get(name, ""))


class Compiler:
    def __init__(self) -> None:
        self.program = variable("CXX") or shlex.split(sysconfig.get_config_var("CXX") or "c++")
        self.python_headers = sysconfig.get_path("include")
        if not shutil.which(self.program[0]):
            raise BuildError(
                f"The build needs a C++ compiler, and {self.program[0]} is missing: install g++ "
                "(Debian, Ubuntu), gcc-c++ (Fedora) or Xcode's command line tools (macOS)."
            )
        if not Path(self.python_headers, "Python.h").exists():
            version = sysconfig.get_python_version()
            raise BuildError(
                "The build needs Python's headers, and Python.h is missing: install "
                f"python{version}-dev (Debian, Ubuntu) or python{version}-devel (Fedora)."
            )
        self.version = run_command([*self.program, "--version"]).partition("\n")[0]
        self.is_clang = "clang" in self.version

    def compile_command(self, source: Path, output: Path, flags: list[str]) -> list[str]:
        chosen = [*FLAGS, *flags, *variable("CPPFLAGS"), *variable("CXXFLAGS")]
        files = ["-MMD", "-MF", f"{output}.d", "-c", str(source), "-o", str(output)]
        return [*self.program, *chosen, *variable("ARCHFLAGS"), *files]

    def link_command(self, objects: list[Path], output: Path) -> list[str]:
        macos = sys.platform == "darwin"
        kind = ["-bundle", "-undefined", "dynamic_lookup"] if macos else ["-shared", "-pthread"]
        flags = [*variable("ARCHFLAGS"), *variable("LDFLAGS")]
        return [*self.program, *kind, *map(str, objects), *flags, "-o", str(output)]


def files_read(output: Path) -> list[Path]:
    """The source and the project's headers that a compile command read to make this output."""
    rule = Path(f"{output}.d").read_text().replace("\\\n", " ")
    names = re.findall(r"(?:\\ |\S)+", rule.partition(": ")[2])
    return [Path(name.replace("\\ ", " ")) for name in names]
