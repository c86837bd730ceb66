import math

from confluent_kafka.admin import NewPartitions

from broker.transport.kafka import inputs
from tests.kafka.clients import until, wait
from tests.kafka.fixtures import make_log, unique, unique_topics


async def test_many_matching_partitions_are_not_looked_up_at_every_call(
    kafka, clients, monkeypatch
):
    monkeypatch.setattr(inputs, "_LISTED_PARTITIONS_A_SECOND", 0.001)
    monkeypatch.setattr(inputs, "_LONGEST_PAUSE_SECONDS", 3600)
    clients.create(name := unique(), partitions=2)
    log = make_log(kafka, unique_topics(inputs=(), input_pattern=name))
    try:
        assert await log._inputs.partition_counts() == {name: 2}
        wait(clients.admin.create_partitions([NewPartitions(name, 3)]))
        until(lambda: len(clients.topics()[name].partitions) == 3)
        assert await log._inputs.partition_counts() == {name: 2}
        log._inputs._list_again_at = -math.inf
        assert await log._inputs.partition_counts() == {name: 3}
    finally:
        await log.close()
