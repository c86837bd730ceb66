"""The examples of the README and the manual, run as written. `...` in an output is any text."""

import doctest
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from broker import Matcher
from tests.api.processes import ROOT, environment
from tests.api.test_roles import ROUTES

README = (ROOT / "README.md").read_text()


def blocks(text, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


def test_the_readmes_filters_match_its_message_as_it_says():
    [message] = blocks(README, "xml")
    rows = re.findall(r"^\| `(.+)` \| (yes|no) \|$", README, re.MULTILINE)
    matcher = Matcher()
    for xpath, _ in rows:
        matcher.add(xpath, xpath)
    assert len(rows) == 4
    assert set(matcher.match(message.encode())) == {xpath for xpath, says in rows if says == "yes"}


def test_the_readmes_python_gives_what_it_shows(monkeypatch):
    monkeypatch.chdir(ROOT)
    session = doctest.DocTestParser().get_doctest("".join(blocks(README, "pycon")), {}, "", "", 0)
    results = doctest.DocTestRunner().run(session)
    assert results.attempted and not results.failed


@pytest.mark.parametrize("page", ["README.md", "docs/api.md", "docs/cli.md"])
def test_commands_print_what_the_page_shows(server, page):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    variables = environment(XPUSH_URL=server.url, PATH=path, no_proxy="127.0.0.1")
    steps = re.split(r"^\$ ", "".join(blocks((ROOT / page).read_text(), "console")), flags=re.M)[1:]
    assert steps
    for step in steps:
        command, _, shown = step.replace("http://127.0.0.1:8000", server.url).partition("\n")
        result = subprocess.run(
            command, shell=True, cwd=ROOT, env=variables, capture_output=True, text=True
        )
        assert result.returncode == 0, (command, result.stderr)
        pattern = re.escape(shown.strip()).replace(re.escape("..."), ".*")
        assert re.fullmatch(pattern, result.stdout.strip(), re.DOTALL), (command, result.stdout)
        server.settle()


def test_the_manual_has_every_route():
    page = (ROOT / "docs/api.md").read_text()
    assert [route for route in ROUTES if f"`{route}`" not in page] == []


def test_the_readme_lists_every_page_and_every_link_leads_somewhere():
    pages = list(ROOT.glob("docs/*.md"))
    assert [page.name for page in pages if f"(docs/{page.name})" not in README] == []
    for page in [ROOT / "README.md", *pages]:
        prose = re.sub(r"```.*?```|`[^`]*`", "", page.read_text(), flags=re.DOTALL)
        for target in re.findall(r"\]\((?!https?:)([^)#]+)", prose):
            assert (page.parent / target).exists(), (page.name, target)
