"""The steps that build the kernel: translate each module, compile each C++ file, and link."""

import fcntl
import json
import re
import sysconfig
from collections.abc import Sequence
from contextlib import closing
from functools import partial
from pathlib import Path

from buildsystem.compiler import COLD, HOT, Compiler, files_read
from buildsystem.sources import PACKAGE, Module, find_modules, is_cold
from buildsystem.steps import FIRST, Step, run_command, run_steps
from buildsystem.translator import Translator

# With `binding`, each module compiles a function type of its own, in a sixth of its time.
DIRECTIVES = {"language_level": 3, "auto_pickle": False, "binding": False}
DIRECTIVES |= {"boundscheck": False, "wraparound": False, "cdivision": True}
SUFFIX: str = sysconfig.get_config_var("EXT_SUFFIX")
WORKSPACE = Path("build/kernel")
# A compiler does not list what it took from a precompiled header among the files that it read.
HEADERS = sorted(Path("buildsystem").glob("*.h"))


def build(
    destination: Path,
    workspace: Path = WORKSPACE,
    before_cython: Sequence[Step] = (),
    other_goals: Sequence[Step] = (),
) -> None:
    """Brings the extension modules under `destination` up to date."""
    workspace.mkdir(parents=True, exist_ok=True)
    with (workspace / "lock").open("w") as lock, closing(Translator()) as translator:
        fcntl.flock(lock, fcntl.LOCK_EX)
        plan = Plan(Compiler(), translator, workspace, before_cython)
        goals = [plan.link(module, destination) for module in find_modules()]
        # Python would import such a module in preference to a .py file of the same name.
        for stale in set((destination / PACKAGE).rglob(f"*{SUFFIX}")) - {g.output for g in goals}:
            stale.unlink()
        run_steps([*goals, *other_goals], workspace / "history")


class Plan:
    def __init__(
        self,
        compiler: Compiler,
        translator: Translator,
        workspace: Path,
        before_cython: Sequence[Step],
    ) -> None:
        self.compiler = compiler
        self.translator = translator
        self.workspace = workspace
        self.before_cython = before_cython
        self.steps: dict[Path, Step] = {}

    def link(self, module: Module, destination: Path) -> Step:
        compiled = [self.compile_module(module), *map(self.compile_cpp, module.cpp_files)]
        objects = [step.output for step in compiled]
        output = destination / module.source.with_suffix(SUFFIX)
        command = self.compiler.link_command(objects, output)
        return Step(output, lambda: (objects, run_command(command)), command, compiled)

    def translate(self, module: Module) -> Step:
        output = self.workspace / f"{module.source}.cpp"
        request = json.dumps(
            {
                "source": str(module.source),
                "name": module.name,
                "output": str(output),
                "directives": DIRECTIVES,
            }
        )
        action = partial(self.translator.translate, request)
        return Step(output, action, [request], self.before_cython, FIRST)

    def compile_module(self, module: Module) -> Step:
        flags = ["-isystem", self.compiler.python_headers, "-Wno-unused"]
        translation = self.translate(module)
        return self.compile(module.source, translation.output, "cython.h", flags, [translation])

    def compile_cpp(self, source: Path) -> Step:
        return self.compile(source, source, "standard.h", [], [])

    def compile(
        self, original: Path, source: Path, header: str, flags: list[str], after: list[Step]
    ) -> Step:
        precompiled = self.precompile(Path("buildsystem", header), flags)
        level = COLD if is_cold(original) else HOT
        flags = [*level, *flags, "-include", str(precompiled.output.with_suffix(""))]
        if not self.compiler.is_clang:
            # Lets ccache store what is compiled with a precompiled header.
            flags.append("-fpch-preprocess")
        output = self.workspace / f"{original}.o"
        return self.compile_step(source, output, flags, [precompiled, *after], size(original))

    def precompile(self, header: Path, flags: list[str]) -> Step:
        # The compiler looks for the precompiled form beside the header that it is told to include.
        stub = self.workspace / header.name
        if not stub.exists():
            stub.parent.mkdir(parents=True, exist_ok=True)
            stub.write_text(f'#include "{header}"\n')
        flags = [*HOT, *flags, "-x", "c++-header"]
        if self.compiler.is_clang:
            # Otherwise it refuses the result once git has written the same header again.
            flags += ["-Xclang", "-fno-pch-timestamp"]
        return self.compile_step(stub, Path(f"{stub}.gch"), flags, [], FIRST)

    def compile_step(
        self, source: Path, output: Path, flags: list[str], after: Sequence[Step], priority: int
    ) -> Step:
        command = self.compiler.compile_command(source, output, flags)

        def action() -> tuple[list[Path], str]:
            warnings = run_command(command)
            return [*files_read(output), *HEADERS], warnings

        recipe = [self.compiler.version, *command]
        return self.steps.setdefault(output, Step(output, action, recipe, after, priority))


def size(source: Path) -> int:
    """The longest files start first, so that no core is left with one at the end."""
    if source.suffix == ".cpp":
        return source.stat().st_size
    parts = re.findall(r'^include "(.+)"', source.read_text(encoding="utf-8"), re.MULTILINE)
    files = [source, *(folder / part for part in parts for folder in (source.parent, Path()))]
    # A line of Cython takes about as long to compile as three of C++.
    return 3 * sum(file.stat().st_size for file in files if file.exists())
