"""A pytest plugin: a test fails if it sets an XPUSH_* variable that nothing reads.

The broker only warns of such a variable, so the test would run without the setting that it meant.
A test that sets one on purpose names it: @pytest.mark.unknown_variables("XPUSH_PROT").
"""

import os
import re
import sys
from functools import cache

import pytest

_seen = {name for name in os.environ if name.startswith("XPUSH_")}


def _watch(event, arguments):
    """Sees what is put into this process's environment, and what is given to a new process."""
    if event == "os.putenv":
        names = arguments[:1]
    elif event == "subprocess.Popen":
        _, command, _, variables = arguments
        names = [*(variables or ()), *re.findall(r"\b(XPUSH_\w+)=", str(command))]
    else:
        return
    _seen.update(name for name in map(os.fsdecode, names) if name.startswith("XPUSH_"))


@cache
def _known():
    # Imported late, since most tests need neither the server nor the commands.
    from tests.project.interface import variables

    return variables()


def pytest_configure(config):
    config.addinivalue_line("markers", "unknown_variables(*names): set by the test on purpose")
    sys.addaudithook(_watch)


@pytest.fixture(autouse=True)
def _only_known_variables(request):
    yield
    meant = {name for mark in request.node.iter_markers("unknown_variables") for name in mark.args}
    names = _seen - meant
    _seen.clear()
    if names and (unknown := names - _known()):
        pytest.fail(f"Nothing reads {', '.join(sorted(unknown))}.", pytrace=False)
