"""What an operator does to a cluster and librdkafka's admin client cannot: quotas and leaders."""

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
_RESULTS = "topics[ name:str partitions[ partition:i32 error:i16 text:str ] ]"
_ALTER_REASSIGNMENTS = Api(
    "AlterPartitionReassignments",
    45,
    range(1),
    "_timeout_ms:i32=5000 topics[ name:str partitions[ partition:i32 replicas:i32[] ] ]",
    f"throttle_ms:i32 error:i16 text:str {_RESULTS}",
    flexible=0,
)
_ELECT_PREFERRED_LEADERS = Api(
    "ElectLeaders",
    43,
    range(1, 2),
    "_kind:i8=0 topics[ name:str partitions:i32[] ] _timeout_ms:i32=5000",
    f"throttle_ms:i32 error:i16 {_RESULTS}",
)


def set_quotas(servers, client_id, **quotas):
    """Such as producer_byte_rate; None removes one. Brokers hear of it a moment later."""
    changes = [
        (name, *struct.unpack("q", struct.pack("d", rate or 0)), rate is None)
        for name, rate in quotas.items()
    ]
    [result] = _ask(servers, _ALTER_CLIENT_QUOTAS, [([("client-id", client_id)], changes)]).entries
    assert not result.error, result


def change_leaders(servers, topic, replicas):
    """Put each partition's replicas in the order given, and elect the first. Says if any moved."""
    _ask(servers, _ALTER_REASSIGNMENTS, [(topic, list(replicas.items()))])
    answer = _ask(servers, _ELECT_PREFERRED_LEADERS, [(topic, list(replicas))])
    return any(not each.error for found in answer.topics for each in found.partitions)


def _ask(servers, api, *values):
    async def ask():
        cluster = Cluster(KafkaConfig(servers=tuple(servers.split(","))))
        try:
            return await cluster.ask_controller(api, *values)
        finally:
            await cluster.close()

    return asyncio.run(ask())
