"""`xpush match` and `xpush explain`: filters without a broker."""

import os
import re
import sys
from dataclasses import asdict
from typing import Any

import click

import broker
from api.cli import options
from api.cli.files import Source, sources_of, total_size
from api.cli.message_files import messages_in, reading_options, record_options
from api.cli.output import (
    FAILED,
    NO_MATCH,
    complain,
    counted,
    note,
    one_line,
    progress,
    reason_of,
    show_json,
    warn,
)
from api.cli.rules.files import Filter, read_filters
from broker import Explanation, FilterError, Matcher, PartialMatch
from broker.diagnostics.hints import hints
from broker.matching.results import MatchResult

# "filters.txt" is an XPath too, but whoever misspells a file's name should be told so.
_FILE_NAME = re.compile(
    r"[^][()'\"=]*\.(txt|ya?ml|jsonl?|ndjson|tsv|csv|xpaths?|xml|gz)", re.IGNORECASE
)
# Looking for warnings compiles a filter twice, which is felt in a longer file.
_WARNED_FILTERS = 1000


@click.command()
@click.argument("filters")
@click.argument("files", nargs=-1, metavar="[FILE]...")
@options.namespaces_option
@options.ordered_option
@options.language_option
@click.option("--hints", "with_hints", is_flag=True, help="Say why filters missed.")
@click.option("--require-match", is_flag=True, help="Exit with 3 if nothing matches.")
@options.json_option
@options.encoding_option
@record_options
@reading_options
def match(
    filters: str,
    files: tuple[str, ...],
    namespaces: dict[str, str] | None,
    ordered: bool,
    language: str | None,
    with_hints: bool,
    require_match: bool,
    as_json: bool,
    encoding: str | None,
    record: dict[str, Any],
    reading: dict[str, Any],
) -> int:
    """Print the filters that match each of the files, folders or standard input.

    FILTERS is one XPath, or a file: exported subscriptions, or lines of XPATH or ID<tab>XPATH.
    A FILE may hold several documents, one after another.

    \b
    Examples:
      xpush match '/order[total > 100]' order.xml --hints
      xpush match subscriptions.json inbox/ --json
    """
    if filters == "-" and (not files or "-" in files):
        raise click.UsageError("Only one thing can be piped in", click.get_current_context())
    added = {
        name: each._replace(
            namespaces=(namespaces or {}) | each.namespaces,
            ordered=ordered if each.ordered is None else each.ordered,
            language=each.language or language,
        )
        for name, each in _filters(filters, encoding).items()
    }
    sources = sources_of(files)
    matcher = _compile(added, reading)
    places = {name: place for place, name in enumerate(added)}
    width = max(len(one_line(source)) for source in sources)
    failures = matching = documents = 0
    with progress(total_size(sources), "B", shown=not sys.stdout.isatty()) as advance:
        for source in sources:
            messages = messages_in(source, record["headers"], reading, advance)
            for number, message in enumerate(messages, 1):
                result: dict[str, Any] = {"file": str(source), "matched": []}
                if number > 1:
                    result["document"] = number
                try:
                    if isinstance(message, Exception):
                        raise message
                    matched = matcher.match(message, **record)
                    result["matched"] = sorted(matched, key=places.__getitem__)
                    if isinstance(matched, MatchResult) and matched.errors:
                        result["dynamic_errors"] = matched.errors
                    if isinstance(matched, PartialMatch):
                        late = ", ".join(matched.timed_out)
                        result["error"] = f"past the limit filter_ms: {late}"
                    elif with_hints:
                        result["hints"] = _hints(message, added, set(matched), reading | record)
                except (ValueError, OSError) as error:
                    result["error"] = reason_of(error).removeprefix(f"{source}: ")
                documents += 1
                failures += "error" in result
                matching += bool(result["matched"])
                _show_result(result, width, as_json)
    if documents > 1 and not as_json:
        noun = "file" if documents == len(sources) else "document"
        note(f"{matching:,} of {counted(documents, noun)} matched")
    return FAILED if failures else NO_MATCH if require_match and not matching else 0


def _filters(argument: str, encoding: str | None) -> dict[str, Filter]:
    is_file = os.path.exists(argument) and not os.path.isdir(argument)
    if is_file or argument == "-" or _FILE_NAME.fullmatch(argument):
        return read_filters(Source.named(argument), encoding)
    return {argument: Filter("", argument, {}, None)}


def _compile(filters: dict[str, Filter], reading: dict[str, Any]) -> Matcher:
    matcher = Matcher(**reading)
    with progress(len(filters), " filters") as advance:
        for name, (place, xpath, namespaces, ordered, language) in filters.items():
            try:
                matcher.add(name, xpath, namespaces, bool(ordered), language)
            except FilterError as error:
                raise ValueError(f"{place}: {error}" if place else error) from None
            if len(filters) <= _WARNED_FILTERS:
                limits = reading["limits"]
                warn(
                    broker.explain(xpath, namespaces, bool(ordered), limits, language).warnings,
                    place,
                )
            advance(1)
    return matcher


def _hints(
    message: bytes, filters: dict[str, Filter], matched: set[str], reading: dict[str, Any]
) -> list[str]:
    return [
        f"{name}: {hint}" if len(filters) > 1 else hint
        for name, (_, xpath, namespaces, ordered, language) in filters.items()
        if name not in matched
        for hint in hints(
            message, xpath, namespaces, ordered=bool(ordered), language=language, **reading
        )
    ]


def _show_result(result: dict[str, Any], width: int, as_json: bool) -> None:
    place = result["file"] + (f" #{result['document']}" if "document" in result else "")
    if as_json:
        show_json(result)
    else:
        for name in result["matched"] or ([] if "error" in result else ["(no match)"]):
            print(f"{one_line(place):{width}}  {one_line(name)}")
        for name, error in result.get("dynamic_errors", {}).items():
            warn([f"{name} ends with a dynamic error: {error}"], place)
        for hint in result.get("hints", ()):
            print(f"  hint: {one_line(hint)}")
    if "error" in result:
        complain(f"{place}: {result['error']}")


@click.command()
@click.argument("xpath")
@options.namespaces_option
@options.ordered_option
@options.language_option
@options.json_option
@reading_options
def explain(
    xpath: str,
    namespaces: dict[str, str] | None,
    ordered: bool,
    language: str | None,
    as_json: bool,
    reading: dict[str, Any],
) -> None:
    """Say how XPATH runs as a filter, and how much of a document `xpush select` holds for it.

    \b
    Example:
      xpush explain '/order[total > 100 and customer/@country = "CH"]'
    """
    as_selection = broker.explain_select(
        xpath, namespaces, limits=reading["limits"], language=language
    )
    report: dict[str, Any]
    try:
        as_filter = broker.explain(
            xpath, namespaces, ordered, limits=reading["limits"], language=language
        )
    except FilterError as error:
        if ordered:
            raise
        # What only select has, such as avg().
        report, facts = {"plan": None, "error": str(error)}, [("plan", f"no filter: {error}")]
    else:
        report, facts = asdict(as_filter), _facts(as_filter)
    if as_json:
        show_json({**report, "select": asdict(as_selection)})
        return
    for label, text in [*facts, ("in select", f"{as_selection.plan}: {as_selection.summary}")]:
        print(f"{label:15}{one_line(text)}")


def _facts(explanation: Explanation) -> list[tuple[str, str]]:
    return [
        ("plan", f"{explanation.plan}: {explanation.summary}"),
        ("language", explanation.language),
        *(("trigger", trigger) for trigger in explanation.triggers),
        *(("computed once", value) for value in explanation.computed),
        ("every message", "yes" if explanation.every_message else "no"),
        *(("warning", warning) for warning in explanation.warnings),
    ]
