"""A small package, built with the real compilers."""

import os
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from buildsystem.compiler import Compiler
from buildsystem.sources import build_comments
from buildsystem.steps import BuildError

ROOT = Path(__file__).parents[2]
SUFFIX = sysconfig.get_config_var("EXT_SUFFIX")
BUILD = "import pathlib, buildsystem.kernel as kernel; kernel.build(pathlib.Path())"
SOURCES = {
    "binding.pyx": """# build: sources broker/**/*.cpp
cdef extern from *:
    "int tens(); int ones();"
    int tens()
    int ones()
include "answer.pxi"
""",
    "answer.pxi": "print(10 * tens() + ones())\n",
    "parts/tens.h": "constexpr int TENS = 4;\n",
    "parts/tens.cpp": '#include "broker/parts/tens.h"\nint tens() { return TENS; }\n',
    "parts/ones.cpp": "// build: cold\nint ones() { return 2; }\n",
}


class Project:
    def __init__(self, folder):
        self.folder = folder
        (folder / "buildsystem").symlink_to(ROOT / "buildsystem")
        (folder / "broker/parts").mkdir(parents=True)
        for name, text in SOURCES.items():
            self.write(name, text)

    def write(self, name, text):
        (self.folder / "broker" / name).write_text(text)

    def python(self, code):
        # -S keeps the installed `broker` out of the way, and the path still has Cython.
        variables = os.environ | {"PYTHONPATH": sysconfig.get_path("platlib")}
        command = [sys.executable, "-S", "-c", code]
        return subprocess.run(
            command, cwd=self.folder, env=variables, capture_output=True, text=True
        )

    def objects(self):
        return {(path.name, path.stat().st_mtime_ns) for path in self.folder.glob("build/**/*.o")}

    def build(self):
        """Returns the names of the objects that it compiled, and the lines that it printed."""
        before = self.objects()
        result = self.python(BUILD)
        assert result.returncode == 0, result.stderr
        lines = (result.stdout + result.stderr).splitlines()
        return {name for name, _ in self.objects() - before}, len(lines)

    def answer(self):
        return int(self.python("import broker.binding").stdout)


@pytest.mark.slow
def test_only_what_a_change_reaches_is_built_again(tmp_path):
    project = Project(tmp_path)
    assert project.build() == ({"binding.pyx.o", "tens.cpp.o", "ones.cpp.o"}, 1)
    assert project.answer() == 42

    project.write("parts/tens.h", SOURCES["parts/tens.h"])
    assert project.build() == (set(), 0)

    project.write("parts/tens.h", "constexpr int TENS = no_such_name;\n")
    failed = project.python(BUILD)
    assert failed.returncode == 1 and "tens.h:1" in failed.stderr

    project.write("parts/tens.h", "constexpr int TENS = 7;\n")
    assert project.build() == ({"tens.cpp.o"}, 1)
    assert project.answer() == 72

    project.write("answer.pxi", "print(no_such_name)\n")
    failed = project.python(BUILD)
    assert failed.returncode == 1 and "answer.pxi:1" in failed.stderr

    project.write("answer.pxi", "print(tens() + ones())\n")
    assert project.build() == ({"binding.pyx.o"}, 1)
    assert project.answer() == 9

    (tmp_path / "broker/binding.pyx").unlink()
    project.build()
    assert list(tmp_path.glob(f"broker/**/*{SUFFIX}")) == []


def test_a_missing_compiler_is_one_line_that_says_what_to_install(monkeypatch):
    monkeypatch.setenv("CXX", "no-such-compiler")
    with pytest.raises(BuildError, match=r"\A.*no-such-compiler.*install g\+\+.*\Z"):
        Compiler()


def test_missing_headers_are_one_line_that_says_what_to_install(monkeypatch, tmp_path):
    monkeypatch.setattr(sysconfig, "get_path", lambda _: str(tmp_path))
    with pytest.raises(BuildError, match=r"\A.*Python\.h.*install python3\.\d+-dev.*\Z"):
        Compiler()


def test_a_misspelt_build_comment_is_refused(tmp_path):
    source = tmp_path / "a.pyx"
    source.write_text("# build: source a.cpp\n")
    with pytest.raises(BuildError, match="build: source`"):
        build_comments(source)
