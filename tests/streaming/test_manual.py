import doctest
from pathlib import Path

ROOT = Path(__file__).parents[2]


def test_the_examples_of_the_manual_run(monkeypatch):
    monkeypatch.chdir(ROOT)
    outcome = doctest.testfile("docs/select.md", module_relative=False, encoding="utf-8")
    assert outcome.attempted and not outcome.failed
