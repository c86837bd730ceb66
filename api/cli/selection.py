"""`xpush select`."""

import json
import math
import sys
from collections.abc import Callable, Iterator
from decimal import Decimal
from functools import partial
from typing import Any

import click

from api.cli import options
from api.cli.files import Source, sources_of, total_size
from api.cli.message_files import reading_options, record_options
from api.cli.namespace_hints import HeadRecorder, namespace_hints
from api.cli.output import FAILED, complain, for_terminal, note, one_line, progress, show_json
from api.cli.rules.files import read_filters
from broker import MessageError, select_many, select_tuples
from broker.streaming import as_text
from broker.streaming.tree_evaluation import JsonText


@click.command()
@click.argument("arguments", nargs=-1, metavar="XPATH [FILE]...")
@click.option(
    "-e",
    "--expression",
    "expressions",
    multiple=True,
    metavar="XPATH",
    help="In place of XPATH; may repeat. All run in one pass.",
)
@click.option("-f", "--expressions-from", metavar="FILE", help="Lines of XPATH or ID<tab>XPATH.")
@options.namespaces_option
@options.language_option
@click.option(
    "--running", is_flag=True, help="Print each new value of count, sum, min, max or avg."
)
@click.option("--tuples", is_flag=True, help="For plain paths: print each match's every step.")
@click.option("--envelope", is_flag=True, help="Keep each element's ancestors and their headers.")
@click.option(
    "--memory-bytes",
    type=options.SIZE,
    default="256MiB",
    show_default=True,
    help="The most of a document to hold.",
)
@options.json_option
@options.encoding_option
@record_options
@reading_options
def select(
    arguments: tuple[str, ...],
    expressions: tuple[str, ...],
    expressions_from: str | None,
    namespaces: dict[str, str] | None,
    language: str | None,
    running: bool,
    tuples: bool,
    envelope: bool,
    memory_bytes: int,
    as_json: bool,
    encoding: str | None,
    record: dict[str, Any],
    reading: dict[str, Any],
) -> int:
    """Stream the results of XPATH from files, folders or standard input, plain or gzip.

    A file may hold several documents, one after another, and each is answered by itself.
    With several files or expressions, each result follows its file or expression and a tab.

    \b
    Examples:
      xpush select '//entry[amount > 0]' statement.xml.gz
      xpush select --running 'sum(//entry/amount)' statement.xml
      xpush select -e 'count(//entry)' -e 'max(//amount)' statement.xml
    """
    named = {xpath: xpath for xpath in expressions}
    if expressions_from is not None:
        named |= _read_expressions(Source.named(expressions_from), encoding)
    elif not named:
        if not arguments:
            raise click.UsageError("Missing argument 'XPATH'", click.get_current_context())
        named, arguments = {arguments[0]: arguments[0]}, arguments[1:]
    if tuples and envelope:
        raise click.UsageError("--envelope does not go with --tuples", click.get_current_context())
    sources = sources_of(arguments)
    evaluate: Callable[..., Iterator[tuple[str, Any]]]
    evaluate = select_tuples if tuples else partial(select_many, running=running, envelope=envelope)
    settings = {
        "memory_bytes": memory_bytes,
        "many": True,
        "language": language,
        **reading,
        **record,
    }
    failed, hinted = False, set()
    with progress(total_size(sources), "B", shown=not sys.stdout.isatty()) as advance:
        for source in sources:
            try:
                with source.open(advance) as file:
                    recorder, unanswered = HeadRecorder(file), dict(named)
                    results = _noting(evaluate(named, recorder, namespaces, **settings), unanswered)
                    if as_json:
                        _show_as_json(results, source)
                    else:
                        _show_as_text(results, source if len(sources) > 1 else None, len(named) > 1)
            except MessageError as error:
                failed = True
                complain(f"{source}: {error}")
                continue
            for hint in namespace_hints(recorder.head, unanswered.values(), namespaces, settings):
                if hint not in hinted:
                    hinted.add(hint)
                    note(f"hint: {source}: {hint}")
    return FAILED if failed else 0


def _noting(
    results: Iterator[tuple[str, Any]], unanswered: dict[str, str]
) -> Iterator[tuple[str, Any]]:
    """Takes out of `unanswered` each expression that gives more than it would of no nodes."""
    for each in results:
        if unanswered and each[1] and each[1] == each[1]:  # NaN alone is unequal to itself.
            unanswered.pop(each[0], None)
        yield each


def _read_expressions(source: Source, encoding: str | None) -> dict[str, str]:
    filters = read_filters(source, encoding)
    for each in filters.values():
        if each.namespaces:
            raise ValueError(f"{each.place}: the expressions of a pass share namespaces: use --ns")
    return {name: each.xpath for name, each in filters.items()}


def _show_as_text(results: Iterator[tuple[str, Any]], source: Source | None, tagged: bool) -> None:
    write, terminal = sys.stdout.write, sys.stdout.isatty()
    prefix = "" if source is None else f"{one_line(source)}\t"
    for name, result in results:
        text = _spell_steps(result) if isinstance(result, tuple) else as_text(result)
        line = f"{prefix}{one_line(name)}\t{text}\n" if tagged else f"{prefix}{text}\n"
        write(for_terminal(line) if terminal else line)


def _spell_steps(nodes: tuple[Any, ...]) -> str:
    steps = " ".join(f"{node.name}#{node.position}" for node in nodes)
    return f"{steps}\t{nodes[-1].value or ''}"


def _show_as_json(results: Iterator[tuple[str, Any]], source: Source) -> None:
    for name, result in results:
        if isinstance(result, tuple):
            result = [node._asdict() for node in result]
        elif isinstance(result, JsonText | Decimal):
            # Already JSON, and a float would lose digits.
            fields = json.dumps({"file": str(source), "expression": name})
            print(f'{fields[:-1]}, "result": {as_text(result)}}}')
            continue
        elif isinstance(result, float):
            # JSON has no NaN or Infinity, so those are spelt as XPath spells them.
            whole = result.is_integer() and abs(result) < 1 << 53
            result = int(result) if whole else result if math.isfinite(result) else as_text(result)
        show_json({"file": str(source), "expression": name, "result": result})
