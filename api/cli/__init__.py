"""The `xpush` command. A command's module is imported only when it runs, so each starts quickly."""

import io
import os
import sys
from importlib import import_module
from typing import NoReturn

import click

from api.cli.output import FAILED, INTERRUPTED, PIPE_CLOSED, USAGE, complain, reason_of

# Under each heading: the command, its module, and what it does.
_COMMANDS = {
    "Run a broker": {
        "demo": ("demo", "Route some examples, and show who got what."),
        "serve": ("serve", "Serve the API and the console, and route."),
        "check": ("check", "Verify the embedded log in a data folder."),
    },
    "Call a broker": {
        "subscribe": ("subscriptions", "Send what a filter matches to a topic."),
        "unsubscribe": ("subscriptions", "Remove subscriptions."),
        "subscriptions": ("subscriptions", "List, export or import subscriptions."),
        "apply": ("apply", "Make subscriptions and webhooks equal to a file."),
        "publish": ("messages", "Publish files, whole or split."),
        "tail": ("messages", "Print a topic's newest records, or follow it."),
        "preview": ("history", "Count the past messages that a filter matches."),
        "replay": ("history", "Deliver past matches, or dead letters again."),
        "jobs": ("history", "List or cancel replays."),
        "dead-letters": ("history", "Print the messages that could not be delivered."),
        "costs": ("costs", "Show who uses the processor time."),
        "topics": ("topics", "List, delete and hand over topics."),
        "consumers": ("delivery", "List, move and delete named consumers."),
        "webhooks": ("delivery", "Post a topic's records to a URL."),
        "keys": ("keys", "Issue, list and revoke keys."),
    },
    "Without a broker": {
        "match": ("filters", "Match files against filters."),
        "select": ("selection", "Select or aggregate from files of any size."),
        "explain": ("filters", "Say how a filter will run."),
    },
}
_MODULES = {name: entry[0] for group in _COMMANDS.values() for name, entry in group.items()}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_MODULES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _MODULES:
            return None
        module = import_module(f"api.cli.{_MODULES[cmd_name]}")
        command: click.Command = getattr(module, cmd_name.replace("-", "_"))
        return command

    def invoke(self, ctx: click.Context) -> object:
        """click would report a closed pipe as a failure."""
        try:
            code = super().invoke(ctx)
            sys.stdout.flush()
        except BrokenPipeError:
            # Python flushes once more as it exits.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return PIPE_CLOSED
        return code

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for heading, group in _COMMANDS.items():
            with formatter.section(heading):
                formatter.write_dl([(f"{name:13}", entry[1]) for name, entry in group.items()])


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="xpush-broker", prog_name="xpush")
def xpush() -> None:
    """Route XML messages to topics by XPath subscriptions.

    \b
    Example:
      xpush serve &
      xpush subscribe '/order[total > 100]' orders.big
      xpush publish order.xml
      xpush tail orders.big
    """


def run(arguments: list[str]) -> int:
    """Returns the exit code. Whatever the user can mend is one line on standard error."""
    try:
        code = xpush.main(arguments or ["--help"], "xpush", standalone_mode=False)
    except click.UsageError as error:
        command = error.ctx.command_path if error.ctx else "xpush"
        complain(f"{error.format_message().rstrip('.')}. See '{command} --help'.")
        return USAGE
    except (click.Abort, KeyboardInterrupt):
        return INTERRUPTED
    except (click.ClickException, ValueError, OSError) as error:
        complain(reason_of(error))
        return FAILED
    return int(code or 0)


def main() -> NoReturn:
    if isinstance(sys.stdout, io.TextIOWrapper):
        # What is piped on is XML or JSON with no declaration, and so must be UTF-8.
        encoding = sys.stdout.encoding if sys.stdout.isatty() else "utf-8"
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")
    sys.exit(run(sys.argv[1:]))
