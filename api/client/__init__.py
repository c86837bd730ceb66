"""The REST API from Python: `Client`, and `AsyncClient` with the same methods to await.

with Client("http://127.0.0.1:8000") as client:
    client.subscribe("/order[total > 100]", "orders.big")
    client.publish(b"<order><total>250</total></order>")
    for record in client.consume("orders.big", "billing"):
        print(record.value)
"""

from api.client.clients import AsyncClient, Client
from api.client.errors import ClientError, Refused, Unreachable
from api.client.records import Page, Record
from api.client.session import DEFAULT_URL

__all__ = [
    "DEFAULT_URL",
    "AsyncClient",
    "Client",
    "ClientError",
    "Page",
    "Record",
    "Refused",
    "Unreachable",
]
