"""Dependencies run one way, and the engines and routing do no I/O. `make check` runs this."""

import re
from pathlib import Path, PurePath

import pytest

from tests.project.dependencies import CPP, PYTHON, code_of, dependencies

ROOT = Path(__file__).parents[2]

# A layer may use itself and the rows below its own. "broker" is the package's __init__.py.
LAYERS = [
    ["api"],
    ["broker.service"],
    ["broker.transport"],
    ["broker.routing"],
    ["broker", "broker.hints"],
    ["broker.index", "broker.diagnostics"],
    ["broker.streaming"],
    ["broker.matching"],
    ["broker.xpath"],
    ["broker.xml"],
    ["broker.limits", "broker.errors"],
    ["broker.native"],
]
ROW = {layer: row for row, layers in enumerate(LAYERS) for layer in layers}
NOT_SHIPPED = {"tests", "benchmarks", "fuzz", "buildsystem"}

MAY_DO_IO = {"api", "broker.service", "broker.transport", "broker.index"}
# `select` and `split` take a path as well as a stream.
OPENS_THE_CALLERS_FILE = {PurePath("broker/streaming/input/sources.py")}
IO_MODULES = re.compile(
    r"""(aiohttp|aiokafka|asyncio|fcntl|filesystem|fstream|glob|http|httpx|iostream|mmap|select
    |selectors|shutil|socket|sqlite3|ssl|subprocess|tempfile|urllib\.request|sys\.socket
    |posix\.(unistd|fcntl)|sys\.std(in|out|err)
    |os\.(?!PathLike|environ|fspath|fsdecode|urandom|getpid|cpu_count|register_at_fork)\w+)(\.|$)""",
    re.VERBOSE,
)
IO_CALLS = re.compile(
    r"""(?<![\w.>])(?:
        (?:fopen|fread|fwrite|printf|fprintf|puts|fputs|popen)\(
        |::(?:open|read|write|socket)\(
        |(?:os|sys|urllib)\.\w+
    )|\b(?:io|gzip|codecs)\.open\(|\.(?:read|write)_(?:text|bytes)\(\)""",
    re.VERBOSE,
)
# In C++, and after a type in a Cython declaration, these are the names of methods.
PYTHON_IO_CALLS = re.compile(r"(?:^|[=(,:\[]|\bwith|\breturn|\bin)\s*((?:open|print)\()", re.M)


def sources():
    for path in sorted([*ROOT.glob("broker/**/*"), *ROOT.glob("api/**/*")]):
        if path.suffix in PYTHON + CPP:
            yield path.relative_to(ROOT), path.read_text()


def layer_of(name):
    """None for what is not the project's."""
    package, _, rest = name.partition(".")
    part = f"{package}.{rest.partition('.')[0]}"
    return part if part in ROW else package if package in ROW else None


def layer_of_file(path):
    return layer_of(".".join(path.with_suffix("").parts))


def upward_dependencies(path, text):
    own = layer_of_file(path)

    def is_allowed(name):
        used = layer_of(name)
        if used is None:
            return name.partition(".")[0] not in NOT_SHIPPED
        return used == own or ROW[used] > ROW[own]

    return [name for name in dependencies(path, text) if not is_allowed(name)]


def input_and_output(path, text):
    code = code_of(path, text)
    calls = IO_CALLS.findall(code) + (PYTHON_IO_CALLS.findall(code) * (path.suffix in PYTHON))
    names = dependencies(path, text) + calls
    return [name for name in names if name.endswith(("(", ")")) or IO_MODULES.match(name)]


def test_every_part_of_the_package_has_a_row():
    unplaced = [path for path, _ in sources() if layer_of_file(path) == "broker"]
    assert unplaced == [Path("broker/__init__.py")]


def test_each_layer_uses_only_those_below_it():
    found = {str(path): upward_dependencies(path, text) for path, text in sources()}
    assert {path: names for path, names in found.items() if names} == {}


def test_the_engines_and_routing_do_no_io():
    found = {
        str(path): input_and_output(path, text)
        for path, text in sources()
        if layer_of_file(path) not in MAY_DO_IO and path not in OPENS_THE_CALLERS_FILE
    }
    assert {path: names for path, names in found.items() if names} == {}


@pytest.mark.parametrize(
    ("file", "text"),
    [
        ("a.py", "import os, broker.service.jobs as jobs"),
        ("a.py", "def f():\n    from broker.routing import (\n        router,  # why\n    )"),
        ("a.py", "from broker import Matcher"),
        ("a.py", "from broker import matching"),
        ("a.py", "from ..matching import matcher"),
        ("a.py", "from .. import matching"),
        ("a.py", "from tests.oracle import holds"),
        ("a.pxd", "from broker.xpath.values cimport Text"),
        ("a.pyx", "cimport broker.xpath.values"),
        ("a.pyx", 'cdef extern from "broker/matching/graph.h" nogil:'),
        ("a.pyx", 'include "broker/streaming/walk.pxi"'),
        ("a.cpp", '#include "broker/xpath/values.h"'),
        ("a.h", '#include "../xpath/values.h"'),
    ],
)
def test_an_upward_dependency_is_seen_however_it_is_written(file, text):
    assert len(upward_dependencies(PurePath("broker/xml", file), text)) == 1


@pytest.mark.parametrize(
    ("file", "text"),
    [
        ("a.py", "import socket"),
        ("a.py", "from urllib import request"),
        ("a.py", "from os import listdir"),
        ("a.py", "with open(name) as file: pass"),
        ("a.py", "os.remove(name)"),
        ("a.py", "Path(name).read_bytes()"),
        ("a.pyx", "    print(value)"),
        ("a.pyx", "from posix.unistd cimport read"),
        ("a.cpp", "#include <fstream>"),
        ("a.cpp", "::write(1, text, size);"),
        ("a.cpp", 'std::fprintf(stderr, "%d", 1);'),
    ],
)
def test_io_is_seen_however_it_is_written(file, text):
    assert len(input_and_output(PurePath("broker/xml", file), text)) == 1


def test_comments_strings_and_methods_are_not_taken_for_either():
    path = PurePath("broker/xml/a.pyx")
    text = '"""\nimport api\n"""\ncdef int open(self):  # print(1)\n    self.open("os.remove")'
    assert upward_dependencies(path, text) == input_and_output(path, text) == []
