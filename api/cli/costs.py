"""`xpush costs`: who spends the broker's processor time."""

import click

from api.cli import options
from api.cli.client import Client, calls_broker
from api.cli.output import show_json, show_table


@click.command()
@click.option("--owner", metavar="NAME", help="Only this owner's.")
@click.option("--limit", type=click.IntRange(1, 10_000), default=20, help="Rows in each table.")
@options.json_option
@calls_broker
def costs(client: Client, owner: str | None, limit: int, as_json: bool) -> None:
    """Show the owners and subscriptions that have used the most processor time.

    \b
    Example:
      xpush costs --owner billing
    """
    reply = client.costs(owner=owner, limit=limit)
    if as_json:
        show_json(reply)
        return
    show_table(
        ["OWNER", "SUBSCRIPTIONS", "ROUTING S", "OTHER S", "OVER BUDGET", "STATE"],
        (
            [
                each["owner"] or "(admin)",
                each["subscriptions"],
                f"{each['routing_seconds']:.3f}",
                f"{each['other_seconds']:.3f}",
                each["over_budget"],
                "throttled" if each["throttled"] else "ok",
            ]
            for each in reply["owners"]
        ),
    )
    print()
    show_table(
        ["SUBSCRIPTION", "OWNER", "SECONDS", "MATCHES"],
        (
            [each["id"], each["owner"], f"{each['cpu_seconds']:.3f}", each["matches"]]
            for each in reply["subscriptions"]
        ),
    )
