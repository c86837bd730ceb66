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
    """The subscription with its language chosen, and how its filter runs. Raises Invalid."""
    subscription = given._replace(language=given.language or options.language or "1.0")
    with invalid_field("xpath"):
        explanation = explain(given.xpath, given.namespaces, given.ordered, options.limits)
    with invalid_field("select"):
        if (selection := subscription.selection()) is not None:
            compile_selection(selection, options.limits)
    return subscription, explanation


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
        )
    except FilterError as error:
        return [f"it is past this replica's limits: {error}"]
    except MessageError:
        return []
