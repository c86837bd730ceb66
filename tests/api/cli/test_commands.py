"""What holds for every command."""

import subprocess
import sys

import pytest

from tests.api.processes import XPUSH, environment

REMOTE = [
    "subscribe",
    "unsubscribe",
    "subscriptions",
    "publish",
    "tail",
    "preview",
    "replay",
    "jobs",
]
COMMANDS = [*REMOTE, "serve", "demo", "keys", "keys issue", "topics", "match", "select", "explain"]


@pytest.mark.parametrize("command", COMMANDS)
def test_help_shows_an_example(xpush, command):
    assert f"  {command.split()[0]} " in xpush("--help").out
    result = xpush(*command.split(), "--help")
    assert result.code == 0
    assert f"xpush {command}" in result.out.partition("Example")[2]


def test_a_wrong_call_is_one_line_and_exits_with_2(xpush):
    for arguments, word in [
        (["subscrbe"], "subscrbe"),
        (["subscribe", "/a"], "TOPIC"),
        (["select"], "XPATH"),
        (["replay"], "--dead-letters"),
        (["preview", "/a", "--since", "01/02/2026"], "such as"),
        (["explain", "/a", "--ns", "urn:x"], "PREFIX=URI"),
        (["serve", "--host", "0.0.0.0"], "XPUSH_ADMIN_KEY"),
        (["serve", "--port", "http"], "--port"),
    ]:
        assert word in xpush(*arguments).complaint(2)


def test_offline_commands_import_no_server_and_no_client():
    script = (
        "import sys; from api.cli import run; run(['explain', '/a']);"
        "run(['match', '--help']); run(['select', '--help']);"
        "assert not {'fastapi', 'pydantic', 'httpx', 'aiokafka', 'tqdm'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True, stdout=subprocess.DEVNULL)


def test_a_closed_pipe_ends_a_command_quietly_and_output_is_utf_8(tmp_path):
    (tmp_path / "a.xml").write_text("<a>" + "<b>東京</b>" * 100_000 + "</a>", encoding="utf-8")
    with subprocess.Popen(
        [*XPUSH, "select", "//b", tmp_path / "a.xml"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        env=environment(PYTHONIOENCODING="ascii"),
    ) as process:
        assert process.stdout.readline().decode() == "<b>東京</b>\n"
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 141)
