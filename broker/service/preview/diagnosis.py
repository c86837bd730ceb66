"""Checks a subscription's expressions, and asks why a filter misses a record."""

from broker.diagnostics.explanation import Explanation, explanation_of
from broker.diagnostics.hints import hints
from broker.errors import FilterError, MessageError
from broker.matching.engine import CompiledFilter
from broker.routing.handover import Handover
from broker.routing.options import Options
from broker.routing.records import Record
from broker.routing.selections import compile_selection
from broker.routing.subscription import SelectKey, Subscription
from broker.service.errors import invalid_field

# What a compiled select holds: at least a block of its arena, and so much for each character.
_SELECT_BYTES, _BYTES_A_CHARACTER = 16 << 10, 50


def checked(
    given: Subscription, options: Options, handover: Handover | None = None
) -> tuple[Subscription, Explanation]:
    """The subscription with its language chosen, and how its filter runs. Raises Invalid.

    The filter and the select share a language. If either needs 3.1, both are read in it. What is
    compiled goes into the handover.
    """
    language = given.language or options.language
    with invalid_field("xpath"):
        compiled = CompiledFilter(
            given.xpath, given.namespaces, given.ordered, language, options.limits
        )
        explanation = explanation_of(compiled)
    if given.select is not None and (key := given.selection()):
        with invalid_field("select"):
            language = _select_language(key, explanation.language, language, options, handover)
        if language != explanation.language:
            return checked(given._replace(language=language), options, handover)
    if handover is not None:
        handover.offer(given.id, compiled, compiled.size)
    return given._replace(language=explanation.language), explanation


def _select_language(
    key: SelectKey, of_filter: str, asked: str | None, options: Options, handover: Handover | None
) -> str:
    if handover and handover.get(key._replace(language=of_filter)):
        return of_filter
    key = key._replace(language="3.1" if of_filter == "3.1" else asked)
    selection = compile_selection(key, options.limits)
    if handover is not None:
        size = _SELECT_BYTES + _BYTES_A_CHARACTER * len(key.select)
        handover.offer(key._replace(language=selection.language), selection, size)
    return selection.language


def hints_for(record: Record, trial: Subscription, xpath: str, options: Options) -> list[str]:
    """`xpath` is the subscription's filter or its select."""
    try:
        return hints(
            record.value or b"",
            xpath,
            trial.namespaces,
            ordered=trial.ordered,
            limits=options.limits,
            fallback_encoding=options.fallback_encoding,
            skip_framing=options.skip_framing,
            html_entities=options.html_entities,
            language=trial.language,
            headers=record.headers,
            key=record.key,
            topic=record.topic or None,
            timestamp=record.timestamp,
        )
    except FilterError as error:
        return [f"it is past this replica's limits: {error}"]
    except MessageError:
        return []
