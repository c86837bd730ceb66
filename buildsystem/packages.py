"""The steps that install the project and its dependencies into the running Python's environment.

uv does the installing where it can: pip takes 12 s for the runtime dependencies, most of it spent
reading the index, and fetching uv and running it takes 4 s.
"""

import os
import re
import sys
import sysconfig
import tomllib
from collections.abc import Sequence
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from buildsystem.steps import FIRST, BuildError, Step, run_command

# The variable that tells setup.py to leave the kernel to this process.
SKIP_KERNEL = "BUILDSYSTEM_SKIP_KERNEL"
SCRIPTS = Path(sysconfig.get_path("scripts"))
PYPROJECT = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))
PROJECT = PYPROJECT["project"]


def runtime_step() -> Step:
    """Installs what building and running need. Python compiles each module when it is imported."""
    needed = [*PYPROJECT["build-system"]["requires"], *PROJECT["dependencies"]]
    return install_step("runtime", ["--no-compile", "pip", *needed], [], [])


def project_step(runtime: Step) -> Step:
    arguments = ["--no-build-isolation", "--no-deps", "--editable", os.getcwd()]
    return install_step("project", arguments, [PROJECT["version"], str(PROJECT)], [runtime])


def extra_step(name: str, after: Step) -> Step:
    return install_step(name, ["--compile", *PROJECT["optional-dependencies"][name]], [], [after])


def install_step(name: str, arguments: list[str], facts: list[str], after: Sequence[Step]) -> Step:
    """The step runs again when its arguments or `facts` change, or the environment is new."""
    marker = Path(sys.prefix, f"installed-{name}")

    def action() -> tuple[list[Path], str]:
        install(arguments)
        marker.touch()
        return [], ""

    return Step(marker, action, [*arguments, *facts], after, FIRST * 2)


def install(arguments: list[str]) -> None:
    variables = os.environ | {SKIP_KERNEL: "1"}
    try:
        if uv_finds_the_same_packages():
            if not (SCRIPTS / "uv").exists():
                run_command([*pip(), "install", "--no-compile", "uv"])
            uv = [str(SCRIPTS / "uv"), "pip", "install", "--python", sys.executable]
            run_command([*uv, *arguments], variables)
            return
    except BuildError:
        pass  # There may be no uv for this platform. If the fault lies elsewhere, pip names it.
    run_command([*pip(), "install", *arguments], variables)


@cache
def uv_finds_the_same_packages() -> bool:
    """uv does not read pip's configuration, and must not get round a private index."""
    configuration = run_command([*pip(), "config", "list"])
    return not re.search(r"^[^=]*(index|proxy|constraint)", configuration, re.MULTILINE)


@cache
def pip() -> list[str]:
    """The command for pip. A new environment has none, and `ensurepip` takes 5 s to add it."""
    if not find_spec("pip"):
        base = Path(sys.base_prefix, "bin", f"python{sysconfig.get_python_version()}")
        borrowed = [str(base), "-m", "pip", "--python", sys.executable]
        try:
            # Before pip 22.3 there is no --python.
            if "--python" in run_command([str(base), "-m", "pip", "--help"]).split():
                return borrowed
        except (BuildError, OSError):
            pass
        if not find_spec("ensurepip"):
            raise BuildError("The build needs pip: install python3-venv (Debian, Ubuntu).")
        run_command([sys.executable, "-m", "ensurepip", "--default-pip"])
    return [sys.executable, "-m", "pip"]
