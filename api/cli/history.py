"""`xpush preview`, `replay`, `jobs` and `dead-letters`: past messages."""

import time
from typing import Any

import click

from api.cli import options
from api.cli.client import Client, calls_broker
from api.cli.output import (
    FAILED,
    complain,
    counted,
    note,
    progress,
    short_time,
    show_json,
    show_table,
    warn,
)
from api.cli.records import show_record
from api.client.types import Job

_POLL_SECONDS = 0.2


@click.command()
@click.argument("xpath")
@options.namespaces_option
@options.ordered_option
@options.language_option
@options.sources_option
@options.since_option
@click.option(
    "--samples",
    type=click.IntRange(0, 100),
    default=3,
    metavar="N",
    help="Matches to print.  [default: 3]",
)
@click.option("--no-wait", is_flag=True, help="Answer from as much as is indexed so far.")
@options.json_option
@calls_broker
def preview(
    client: Client, sources: tuple[str, ...], no_wait: bool, as_json: bool, **fields: Any
) -> None:
    """Count the retained messages that XPATH matches, and print the newest.

    \b
    Example:
      xpush preview '/order[total > 100]' --since 2h
    """
    body = {**fields, "sources": sources or None}
    reply = client.preview(**body)
    with progress(reply["behind"], " messages") as advance:
        while not (reply["complete"] or no_wait):
            time.sleep(_POLL_SECONDS)
            behind, reply = reply["behind"], client.preview(**body)
            advance(max(0, behind - reply["behind"]))
            # The index has met the traffic, or the filter is too slow to get further.
            if reply["behind"] >= behind:
                break
    if as_json:
        show_json(reply)
        return
    warn(reply["warnings"])
    print(f"matched {reply['matched']:,} of {counted(reply['scanned'], 'message')}")
    if reply["errors"]:
        warn([f"{counted(reply['errors'], 'dynamic error')}, the last: {reply['last_error']}"])
    for hint in reply["hints"]:
        note(f"hint: {hint}")
    if not reply["complete"]:
        reach = f", and reaches {short_time(reply['reaches'])}" if reply["reaches"] else ""
        note(f"the index is {counted(reply['behind'], 'message')} behind{reach}")
    for sample in reply["samples"]:
        show_record(sample)


@click.command()
@click.argument("id", required=False)
@options.since_option
@click.option(
    "--dead-letters", is_flag=True, help="Go through dead letters: with no ID, all yours."
)
@click.option("--overlap", is_flag=True, help="Repeat what was delivered already, too.")
@click.option("--no-wait", is_flag=True, help="Print the job's id, and leave it running.")
@options.json_option
@calls_broker
def replay(client: Client, id: str | None, no_wait: bool, as_json: bool, **fields: Any) -> int:
    """Deliver the retained matches that the subscription ID missed.

    The replay ends where its live deliveries began. Ctrl-C cancels it.

    \b
    Examples:
      xpush replay big --since 2026-03-01
      xpush replay --dead-letters
    """
    if id is not None:
        job = client.replay(id, **fields)
    elif fields["dead_letters"]:
        job = client.replay_dead_letters(since=fields["since"], overlap=fields["overlap"])
    else:
        raise click.UsageError("Give an ID, or --dead-letters", click.get_current_context())
    if not no_wait:
        job = _follow(client, job)
    if as_json:
        show_json(job)
    else:
        print(job["id"] if no_wait else _outcome(job))
    if job["state"] in {"failed", "cancelled"}:
        complain(job["error"] or "the replay was cancelled")
        return FAILED
    return 0


def _follow(client: Client, job: Job) -> Job:
    try:
        with progress(job["total"], " messages") as advance:
            while job["state"] == "running":
                time.sleep(_POLL_SECONDS)
                scanned, job = job["scanned"], client.job(job["id"])
                advance(job["scanned"] - scanned)
    except KeyboardInterrupt:
        note(_outcome(client.cancel_job(job["id"])))
        raise
    return job


def _outcome(job: Job) -> str:
    failed = f"; {job['failed']:,} failed" if job["failed"] else ""
    scanned = counted(job["scanned"], "message")
    return f"{job['state']}: delivered {job['delivered']:,} from {scanned}{failed}"


@click.command()
@click.option("--cancel", metavar="JOB", help="Stop this job. What it delivered stays.")
@options.json_option
@calls_broker
def jobs(client: Client, cancel: str | None, as_json: bool) -> None:
    """List replays and their progress, or cancel one.

    \b
    Example:
      xpush jobs --cancel "$(xpush replay big --no-wait)"
    """
    items = client.jobs() if cancel is None else [client.cancel_job(cancel)]
    if as_json:
        show_json(items)
        return
    columns = ("id", "subscription", "state", "scanned", "total", "delivered", "failed", "error")
    show_table(
        [name.upper() for name in columns], ([job.get(name) for name in columns] for job in items)
    )


@click.command("dead-letters")
@click.argument("id", required=False)
@click.option("--all", "resent_too", is_flag=True, help="Also those that were sent again.")
@options.json_option
@calls_broker
def dead_letters(client: Client, id: str | None, resent_too: bool, as_json: bool) -> None:
    """Print the dead letters of your subscriptions, or of the subscription ID, oldest first.

    \b
    Example:
      xpush dead-letters big
    """
    for letter in client.dead_letters(id, pending=not resent_too):
        if as_json:
            show_json(letter.json)
        else:
            show_record(letter.json)
