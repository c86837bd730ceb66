import subprocess
import sys

from tests.api.processes import ROOT, environment

TESTS = """
import subprocess
import pytest

def test_set_here(monkeypatch):
    monkeypatch.setenv("XPUSH_ONE", "1")

def test_given_to_a_process():
    subprocess.run(["true"], env={"XPUSH_TWO": "1"})

def test_set_by_a_shell():
    subprocess.run("XPUSH_THREE" + "=1 true", shell=True)

def test_real(monkeypatch):
    monkeypatch.setenv("XPUSH_DELIVERY", "at-least-once")
    monkeypatch.setenv("XPUSH_URL", "http://127.0.0.1:8000")

@pytest.mark.unknown_variables("XPUSH_FOUR")
def test_on_purpose(monkeypatch):
    monkeypatch.setenv("XPUSH_FOUR", "1")
"""


def test_a_variable_that_nothing_reads_fails_the_test_that_sets_it(tmp_path):
    (tmp_path / "test_it.py").write_text(TESTS)
    result = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "-p", "tests.project.variable_guard"],
        cwd=tmp_path,
        env=environment(PYTHONPATH=ROOT, PYTEST_DISABLE_PLUGIN_AUTOLOAD=1),
        capture_output=True,
        text=True,
    )
    refused = [line for line in result.stdout.splitlines() if line.startswith("Nothing reads")]
    assert refused == [f"Nothing reads XPUSH_{name}." for name in ("ONE", "TWO", "THREE")]
    assert result.returncode == 1
