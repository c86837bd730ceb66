"""The examples of the README and the manual, run as written. `...` in an output is any text."""

import doctest
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import httpx
import pytest

from broker import Matcher
from tests.api.processes import ROOT, environment, until
from tests.api.test_roles import ROUTES
from tests.kafka.cluster import free_ports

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


def variables_for(url):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    return environment(XPUSH_URL=url, PATH=path, no_proxy="127.0.0.1")


def assert_shown(shown, output):
    pattern = re.escape(shown.strip()).replace(re.escape("..."), ".*")
    assert re.fullmatch(pattern, output.strip(), re.DOTALL), (shown, output)


def run_commands(text, server, folder=ROOT):
    """Those of the text's console blocks. Returns the last one's output."""
    steps = re.split(r"^\$ ", "".join(blocks(text, "console")), flags=re.M)[1:]
    assert steps
    for step in steps:
        command, _, shown = step.replace("http://127.0.0.1:8000", server.url).partition("\n")
        result = subprocess.run(
            command,
            shell=True,
            cwd=folder,
            env=variables_for(server.url),
            capture_output=True,
            text=True,
        )
        assert result.returncode == 0, (command, result.stderr)
        assert_shown(shown, result.stdout)
        server.settle()
    return result.stdout


@pytest.mark.parametrize("page", ["README.md", "docs/api.md", "docs/cli.md"])
def test_commands_print_what_the_page_shows(server, page):
    run_commands((ROOT / page).read_text(), server)


def test_the_clients_example_runs(server, capsys):
    [source] = blocks((ROOT / "docs/api.md").read_text(), "python")
    exec(source.replace("http://127.0.0.1:8000", server.url), {})
    assert '{"order":{"total":"250"}}' in capsys.readouterr().out


def test_the_tutorial_leads_from_an_invoice_to_a_webhook(start, tmp_path):
    page, folder = (ROOT / "docs/tutorial.md").read_text(), ROOT / "examples/tutorial"
    assert blocks(page, "yaml") == [(folder / "rules.yaml").read_text()]
    delivery = (ROOT / "docs/delivery.md").read_text()
    assert blocks(delivery, "python") == [(folder / "receiver.py").read_text()]
    [port] = free_ports(1)
    for file in shutil.copytree(folder, tmp_path / "examples/tutorial").glob("*.*"):
        file.write_text(file.read_text().replace("9000", str(port)))
    serve, receive = blocks(page.replace("9000", str(port)), "sh")
    server = start(webhook_hosts=serve.removeprefix("xpush serve --webhook-hosts ").strip())
    before, _, after = page.partition(receive)
    [secret] = re.findall(r"whsec_\S+", run_commands(before, server, tmp_path))
    command = f"exec env {receive.replace('whsec_...', secret)}"
    options = {"cwd": tmp_path, "env": variables_for(server.url), "stdout": subprocess.PIPE}
    with subprocess.Popen(command, shell=True, text=True, **options) as receiver:
        try:
            run_commands(after, server, tmp_path)
            until(lambda: server.get("/v1/webhooks/approvals").json()["delivered"])
            unsigned = httpx.post(f"http://127.0.0.1:{port}/", content=b"<a/>", trust_env=False)
            assert unsigned.status_code == 401
        finally:
            receiver.kill()
        assert_shown(*blocks(after, "text"), receiver.stdout.read())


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
