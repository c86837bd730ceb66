"""Sets a client id's quotas, which librdkafka's admin client cannot do."""

import asyncio
import struct

from broker.transport.kafka import KafkaConfig
from broker.transport.kafka.client.cluster import Cluster
from broker.transport.kafka.client.schema import Api

_ALTER_CLIENT_QUOTAS = Api(
    "AlterClientQuotas",
    49,
    range(1),
    "entries[ entity[ type:str name:str ] changes[ key:str double:i64 remove:i8 ] ] _validate:i8=0",
    "throttle_ms:i32 entries[ error:i16 text:str _entity[ _type:str _name:str ] ]",
)


def set_quotas(servers, client_id, **quotas):
    """Such as producer_byte_rate; None removes one. Brokers hear of it a moment later."""
    changes = [
        (name, *struct.unpack("q", struct.pack("d", rate or 0)), rate is None)
        for name, rate in quotas.items()
    ]

    async def ask():
        cluster = Cluster(KafkaConfig(servers=tuple(servers.split(","))))
        try:
            entry = ([("client-id", client_id)], changes)
            return await cluster.ask_controller(_ALTER_CLIENT_QUOTAS, [entry])
        finally:
            await cluster.close()

    [result] = asyncio.run(ask()).entries
    assert not result.error, result
