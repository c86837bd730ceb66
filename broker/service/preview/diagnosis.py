"""Checks a subscription's expressions, and asks why a filter misses a record."""

from broker.diagnostics.explanation import Explanation, explain
from broker.diagnostics.hints import hints
from broker.errors import FilterError, MessageError
from broker.routing.options import Options
from broker.routing.records import Record
from broker.routing.selections import compile_selection
from broker.routing.subscription import Subscription
from broker.service.errors import invalid_field


def checked(given: Subscription, options: Options) -> tuple[Subscription, Explanation]:
    """The subscription with its language chosen, and how its filter runs. Raises Invalid.

    The filter and the select share a language. If either needs 3.1, both are read in it.
    """
    language = given.language or options.language
    with invalid_field("xpath"):
        explanation = explain(
            given.xpath, given.namespaces, given.ordered, options.limits, language
        )
    if explanation.language == "3.1":
        language = "3.1"
    with invalid_field("select"):
        selection = given._replace(language=language).selection()
        of_select = selection and compile_selection(selection, options.limits).language
    if of_select and of_select != explanation.language:
        return checked(given._replace(language=of_select), options)
    return given._replace(language=explanation.language), explanation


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
