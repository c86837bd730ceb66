"""`xpush apply`."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict

import click

from api.cli import options
from api.cli.client import Client, Refused, calls_broker
from api.cli.files import Source
from api.cli.output import FAILED, complain, counted, note, show_json
from api.cli.rules.changes import Change, subscription_changes, webhook_changes, webhooks_by_id
from api.cli.rules.files import Entry, read_rules
from api.cli.rules.samples import has_samples, sample_failures
from api.cli.rules.wanted import by_id, complete, store
from api.client.types import Subscription


@click.command()
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@click.option("--prune", is_flag=True, help="Remove your others, of the kinds that FILE lists.")
@click.option("--dry-run", is_flag=True, help="Make every check, and change nothing.")
@click.option("--topic", help="For subscriptions that name none.")
@options.encoding_option
@options.json_option
@calls_broker
def apply(
    client: Client,
    files: tuple[str, ...],
    prune: bool,
    dry_run: bool,
    topic: str | None,
    encoding: str | None,
    as_json: bool,
) -> int:
    """Make your subscriptions and webhooks equal to FILE, and print the difference.

    FILE is YAML or JSON, or - for standard input. Nothing changes unless every item is valid and
    every sample under must_match and must_not_match does as it says.

    \b
    Examples:
      xpush apply rules.yaml --dry-run
      xpush apply rules.yaml --prune
    """
    rules = read_rules(map(Source.named, files), encoding)
    if rules.subscriptions is None and rules.webhooks is None:
        raise ValueError(f"{', '.join(files)} is empty; to have none, write 'subscriptions: []'")
    identity = client.me()
    caller = identity["key"]["name"] if identity["key"] else None
    complete(rules.subscriptions or [], topic, identity)
    stored = {} if rules.subscriptions is None else {s["id"]: s for s in client.subscriptions()}
    wanted, webhooks = (
        by_id(rules.subscriptions or [], stored),
        webhooks_by_id(rules.webhooks or []),
    )
    changes = list(subscription_changes(wanted, stored, caller))
    if rules.webhooks is not None:
        changes += webhook_changes(client, webhooks, caller)
    unlisted = sum(each.action == "remove" for each in changes)
    changes = [each for each in changes if prune or each.action != "remove"]
    of_subscriptions = [each for each in changes if each.kind == "subscription"]
    put = [wanted[each.id] for each in of_subscriptions if each.action != "remove"]
    remove = [each.id for each in of_subscriptions if each.action == "remove"]

    # A filter that is refused should be named as such, and not by each of its samples.
    if of_subscriptions and (dry_run or any(map(has_samples, put))):
        store(client, put, remove, dry_run=True, warns=dry_run)
    if not _samples_hold(client, wanted, stored):
        return FAILED
    if not dry_run and of_subscriptions:
        store(client, put, remove)
    done = changes if dry_run else of_subscriptions
    unchanged = len(wanted) + len(webhooks) - sum(each.action != "remove" for each in changes)
    try:
        if not dry_run:
            _change_webhooks(client, changes[len(done) :], webhooks, done)
    finally:
        # Also after a failure: a new webhook's secret cannot be asked for again.
        _show(done, unchanged, dry_run, as_json)
    if unlisted and not prune:
        note(f"note: {unlisted:,} more of yours stay; --prune would remove them")
    return 0


def _samples_hold(
    client: Client, wanted: Mapping[str, Entry], stored: Mapping[str, Subscription]
) -> bool:
    outcomes: list[str | None] = []
    for id, entry in wanted.items():
        outcomes += sample_failures(client, entry, _kept_language(entry, stored.get(id)))
    failures = list(filter(None, outcomes))
    for failure in failures:
        complain(failure)
    if failures:
        note(f"{len(failures):,} of {counted(len(outcomes), 'sample')} failed; nothing was stored")
    elif outcomes:
        note(f"{counted(len(outcomes), 'sample')} passed")
    return not failures


def _kept_language(entry: Entry, old: Subscription | None) -> str | None:
    """A stored subscription keeps its language for as long as its expressions stay."""
    expressions = entry.fields["xpath"], entry.fields.get("select")
    return old["language"] if old and (old["xpath"], old["select"]) == expressions else None


def _change_webhooks(
    client: Client, changes: Sequence[Change], wanted: Mapping[str, Entry], done: list[Change]
) -> None:
    """Removals come first, and make room in the quota."""
    for change in sorted(changes, key=lambda each: each.action != "remove"):
        if change.action == "remove":
            client.delete_webhook(change.id)
        else:
            try:
                change.secret = client.put_webhook(**wanted[change.id].fields).get("secret")
            except Refused as refusal:
                raise wanted[change.id].error(refusal.message) from None
        done.append(change)


def _show(changes: Sequence[Change], unchanged: int, dry_run: bool, as_json: bool) -> None:
    actions = Counter(each.action for each in changes)
    counts = {f"{action}d": actions[action] for action in ("create", "change", "remove")}
    counts["unchanged"] = unchanged
    if as_json:
        show_json({**counts, "dry_run": dry_run, "changes": list(map(asdict, changes))})
        return
    for change in changes:
        print(*change.lines(), sep="\n")
    summary = ", ".join(f"{name} {count:,}" for name, count in counts.items())
    print(f"dry run: would have {summary}" if dry_run else summary)
