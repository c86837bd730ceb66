"""`xpush check`."""

import sqlite3
from dataclasses import asdict
from pathlib import Path

import click

from api.cli import options
from api.cli.output import FAILED, note, show_json
from broker.transport.embedded import check as checking
from broker.transport.embedded.database import Database
from broker.transport.embedded.schema import FORMAT, Corrupt
from broker.transport.log import LogError


@click.command()
@click.argument("data", type=click.Path(path_type=Path))
@click.option("--repair", is_flag=True, help="Rebuild a damaged log. The broker must be stopped.")
@options.json_option
def check(data: Path, repair: bool, as_json: bool) -> None:
    """Verify every record of the embedded log in the folder DATA.

    The exit code is 0 if all is intact, and 1 if there is damage. Without --repair nothing is
    changed, and the broker may be running.

    \b
    Example:
      xpush check xpush-data
    """
    try:
        report = checking.check(data)
        if repair and report.faults:
            Database(data, repair=True).close()
            note("the log has been rebuilt, and the old file kept as log.sqlite.damaged")
            report = checking.check(data)
    except LogError as error:
        raise click.ClickException(str(error)) from None
    except (Corrupt, sqlite3.Error) as error:
        raise click.ClickException(f"the log in {data} cannot be rebuilt: {error}") from None
    if as_json:
        show_json({**asdict(report), "damaged": [each._asdict() for each in report.damaged]})
    else:
        _show(report)
    if report.damaged or report.faults:
        click.get_current_context().exit(FAILED)


def _show(report: checking.Report) -> None:
    for topic, _, start, end in report.damaged:
        which = f"record {start}" if end - start == 1 else f"records {start} to {end - 1}"
        print(f"damaged: {which} of {topic}")
    for fault in report.faults:
        print(f"damaged: {fault}")
    if report.format < FORMAT:
        print(f"format {report.format} has no checksums: only the file's structure was verified")
    else:
        lost = sum(each.end - each.start for each in report.damaged)
        print(f"{report.records:,} intact records in {report.topics:,} topics, {lost:,} damaged")
    if report.faults:
        note("the broker rebuilds the file when it meets this damage; --repair does so now")
