"""Tries a file's subscriptions on the sample messages that they carry."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from api.cli.files import Source
from api.cli.output import reason_of
from api.cli.rules.files import Entry
from api.client import Client, Refused

SAMPLE_FIELDS = ("must_match", "must_not_match")

_FILTER_FIELDS = ("namespaces", "ordered", "language", "select", "envelope", "format")
_OF_THE_RECORD = ("headers", "key", "source", "timestamp")
_FORMS = 'XML, the path of a file, or an object with "xml" or "file"'


def has_samples(entry: Entry) -> bool:
    return any(entry.fields.get(field) for field in SAMPLE_FIELDS)


def sample_failures(client: Client, entry: Entry, language: str | None) -> Iterator[str | None]:
    """For each sample, what is wrong or None. `language` is for an entry that names none."""
    options = {name: entry.fields[name] for name in _FILTER_FIELDS if name in entry.fields}
    options["language"] = options.get("language") or language
    for field in SAMPLE_FIELDS:
        samples = entry.fields.get(field) or []
        for number, sample in enumerate(samples if isinstance(samples, list) else [samples], 1):
            try:
                message, record = _read(sample, entry.source)
                failure = _failure(client, entry, field, message, options | record)
            except Refused as refusal:
                if refusal.status not in {400, 413, 422}:
                    raise
                failure = refusal.message
            except (ValueError, FileNotFoundError, IsADirectoryError, PermissionError) as error:
                failure = reason_of(error)
            yield failure and f"{entry.place(field)}: sample {number} of {field}: {failure}"


def _read(sample: object, source: Source) -> tuple[str | bytes, dict[str, Any]]:
    """The message, and the rest of its record. A path starts from the folder of `source`."""
    if isinstance(sample, str):
        sample = {"xml" if sample.lstrip().startswith("<") else "file": sample}
    if not isinstance(sample, dict) or len(given := sample.keys() - set(_OF_THE_RECORD)) != 1:
        raise ValueError(f"it must be {_FORMS}, which may have {', '.join(_OF_THE_RECORD)}")
    form = given.pop()
    if form not in {"xml", "file"} or not isinstance(text := sample[form], str):
        raise ValueError(f"it must be {_FORMS}")
    record = {name: sample[name] for name in _OF_THE_RECORD if name in sample}
    if form == "xml":
        return text.lstrip(), record
    folder = source.path.parent if source.path else Path()
    return Source(folder / text.strip()).read(), record


def _failure(
    client: Client, entry: Entry, field: str, message: str | bytes, options: dict[str, Any]
) -> str | None:
    reply = client.match(message, entry.fields["xpath"], **options)
    sources = entry.fields.get("sources")
    is_taken = not (sources and options.get("source")) or options["source"] in sources
    if field == "must_not_match":
        return "it matches" if reply["matched"] and is_taken else None
    if not is_taken:
        return "its source is not among the subscription's"
    if reply["records"]:
        return None
    return "; ".join(reply["hints"] if reply["matched"] else ["it does not match", *reply["hints"]])
