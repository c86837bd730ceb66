"""Trying a filter without subscribing: on one message, on past messages, or on none."""

import base64
import re
from typing import Any

from fastapi import APIRouter

from api.models.base import Filter, moment
from api.models.dry_runs import ExplainReply, MatchReply, MatchRequest, PreviewReply, PreviewRequest
from api.models.topics import item_of
from api.problems import Problem
from api.routes.context import Broker, Subscriber
from broker.routing.records import PlainRecord
from broker.service.preview.dry_runs import Delivered
from broker.xml.charsets import codec_named

router = APIRouter(prefix="/v1", tags=["dry runs"])

_DECLARED_ENCODING = re.compile(r"""\ufeff?\s*<\?xml\s[^>]*?(encoding\s*=\s*["']([\w.-]+)["'])""")


def _message(fields: MatchRequest) -> bytes:
    if fields.xml is not None:
        return _without_encoding(fields.xml).encode()
    try:
        return base64.b64decode(fields.xml_base64 or "", validate=True)
    except ValueError as error:
        raise Problem(422, f"xml_base64: {error}", field="xml_base64") from None


def _without_encoding(text: str) -> str:
    """Text in JSON is decoded already. Blanks keep the columns that errors name."""
    found = _DECLARED_ENCODING.match(text, 0, 1000)
    if found is None or codec_named(found[2]) is None:
        return text
    return text[: found.start(1)] + " " * len(found[1]) + text[found.end(1) :]


def _record(each: Delivered) -> Any:
    item = item_of(PlainRecord("", 0, 0, 0, each.key, each.value, each.headers))
    return {**item, "topic": each.topic, "subscriptions": each.subscriptions}


@router.post("/match")
async def match(access: Subscriber, broker: Broker, fields: MatchRequest) -> MatchReply:
    """Matches one filter, or else all the caller's subscriptions. Nothing is delivered."""
    dry_run = await broker.service.trials.match(
        _message(fields),
        access,
        xpath=fields.xpath,
        namespaces=fields.namespaces,
        ordered=fields.ordered,
        source=fields.source,
        language=fields.language,
        select=fields.select,
        format=fields.format,
        envelope=fields.envelope,
        key=None if fields.key is None else fields.key.encode(),
        headers=[(name, value.encode()) for name, value in fields.headers.items()],
        timestamp=fields.timestamp.timestamp() if fields.timestamp else None,
    )
    return MatchReply(
        matched=dry_run.matched,
        hints=dry_run.hints,
        warnings=list(dry_run.warnings),
        language=dry_run.language,
        errors=dry_run.errors,
        records=list(map(_record, dry_run.records)),
        records_left_out=dry_run.records_left_out,
    )


@router.post("/explain")
async def explain_filter(access: Subscriber, broker: Broker, fields: Filter) -> ExplainReply:
    """Says how a filter would run, and whether it would be evaluated on every message."""
    explanation = await broker.service.trials.explain(
        fields.xpath,
        access,
        namespaces=fields.namespaces,
        ordered=fields.ordered,
        language=fields.language,
    )
    return ExplainReply.model_validate(explanation, from_attributes=True)


@router.post("/preview")
async def preview(access: Subscriber, broker: Broker, fields: PreviewRequest) -> PreviewReply:
    """Says what a filter would have matched among the newest retained messages."""
    found = await broker.service.preview(
        fields.xpath,
        access,
        namespaces=fields.namespaces,
        ordered=fields.ordered,
        language=fields.language,
        sources=None if fields.sources is None else tuple(fields.sources),
        since=fields.since.timestamp() if fields.since else None,
        samples=fields.samples,
    )
    return PreviewReply(
        matched=found.matched,
        scanned=found.scanned,
        samples=list(map(item_of, found.samples)),
        complete=found.complete,
        behind=found.behind,
        reaches=moment(found.reaches),
        warnings=list(found.warnings),
        hints=list(found.hints),
        language=found.language,
        errors=found.errors,
        last_error=found.last_error,
    )
