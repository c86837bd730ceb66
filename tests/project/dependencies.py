"""Reads what a source file depends on, in Python, Cython or C++."""

import re
from pathlib import PurePath

PYTHON = (".py", ".pyi", ".pyx", ".pxd", ".pxi")
CPP = (".h", ".cpp", ".inc")

_STRING = r""""(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*'"""
_PYTHON_TEXT = re.compile(rf'''""".*?"""|\'\'\'.*?\'\'\'|{_STRING}|#[^\n]*''', re.DOTALL)
_CPP_TEXT = re.compile(rf"{_STRING}|//[^\n]*|/\*.*?\*/", re.DOTALL)
_FROM = re.compile(r"^[ \t]*from +([\w.]+) +c?import +(\([^)]*\)|.*)", re.MULTILINE)
_IMPORT = re.compile(r"^[ \t]*c?import +(.*)", re.MULTILINE)
_INCLUDE = re.compile(r"""^[ \t]*(?:# *include|include|cdef extern from) +["'<]+([^"'>]+)""", re.M)


def code_of(path, text):
    """Without comments, and with each string emptied."""
    pattern = _CPP_TEXT if path.suffix in CPP else _PYTHON_TEXT
    return pattern.sub(lambda found: '""' if found[0][0] in "\"'" else "", text)


def dependencies(path, text):
    """Dotted names: `from a cimport b` gives a.b, and `#include "a/b.h"` gives a.b too."""
    names = [_included(path, file) for file in _INCLUDE.findall(text)]
    if path.suffix in PYTHON:
        code = code_of(path, text)
        for module, members in _FROM.findall(code):
            names += [f"{_absolute(path, module)}.{member}" for member in _listed(members)]
        for modules in _IMPORT.findall(code):
            names += _listed(modules)
    return names


def _listed(names):
    return [name.split()[0] for name in names.strip("()").split(",") if name.strip()]


def _absolute(path, module):
    name = module.lstrip(".")
    if dots := len(module) - len(name):
        return ".".join(filter(None, [*path.parts[:-dots], name]))
    return name


def _included(path, file):
    parts = PurePath(file).with_suffix("").parts
    if ups := parts.count(".."):
        parts = (*path.parts[: -1 - ups], *parts[ups:])
    return ".".join(parts)
