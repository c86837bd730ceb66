"""Real brokers under load are killed at random moments, among other faults, and nothing is lost.

Each test makes one round of its faults, and more until SOAK_SECONDS have passed. SOAK_SEED picks
the faults' order, the kills and the requests.
"""

import os
import random
import signal
import sys
import time
from contextlib import ExitStack, closing

import pytest

from broker.transport.embedded.check import check
from tests.kafka.fixtures import unique
from tests.service.delivery.receivers import Receiver
from tests.soak.brokers import Caller, Replica
from tests.soak.faults import Faults
from tests.soak.load import Load

pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform != "linux", reason="uses prlimit")]

SECONDS = float(os.environ.get("SOAK_SECONDS", 0))
SEED = int(os.environ.get("SOAK_SEED", 1))
PEAK_BYTES = 400 << 20
# The most records that 512 bytes can touch.
RECORDS_A_DAMAGE = 10


def rounds():
    deadline = time.monotonic() + SECONDS
    yield
    while time.monotonic() < deadline:
        yield


def kill(replica, rng):
    time.sleep(rng.uniform(0, 0.1))
    replica.stop()
    replica.start()


@pytest.fixture
def under_load():
    """Starts so many replicas with these arguments, and the load on them."""
    with ExitStack() as stack:

        def under_load(count, name, *arguments):
            receiver = stack.enter_context(Receiver())
            common = ("--webhook-hosts", receiver.host, "--input", f"{name}-in")
            replicas = [Replica(*common, *arguments) for _ in range(count)]
            for replica in replicas:
                stack.enter_context(closing(replica)).start()
            caller = stack.enter_context(Caller(replicas))
            return stack.enter_context(Load(caller, receiver, name, f"{name}-in", SEED)), replicas

        yield under_load


def stop_and_report(load, replicas):
    for replica in replicas:
        replica.stop(signal.SIGTERM)
        assert replica.peak < PEAK_BYTES
        assert [log for log in replica.logs if "Traceback" in log] == []
    accepted = [each.id for each in load.receiver.accepted]
    print(
        f"\nseed {SEED}: {len(load.acknowledged):,} messages,"
        f" {sum(each.kills for each in replicas)} kills,"
        f" {len(accepted) - len(set(accepted))} repeats"
        f" at the receiver, at most {max(each.peak for each in replicas) >> 20} MiB"
    )


def test_the_embedded_log_under_every_fault(under_load, tmp_path):
    arguments = ("--data", tmp_path, "--input", "other.in", "--split-memory-bytes", "16MiB")
    load, [replica] = under_load(1, "app", *arguments)
    faults = Faults(load, replica, tmp_path, rng := random.Random(SEED))
    for _ in rounds():
        deadly = rng.sample(faults.all(), 2)
        for fault in rng.sample(faults.all(), len(faults.all())):
            load.wait_for_progress()
            with fault():
                if fault in deadly:
                    kill(replica, rng)
                elif fault != faults.full_disk:
                    load.wait_for_progress()
    load.finish()
    damaged = load.check()
    faults.check()
    stop_and_report(load, [replica])
    faults.check_folder()
    reported = sum(each.end - each.start for each in check(tmp_path).damaged)
    assert damaged <= reported <= RECORDS_A_DAMAGE * faults.damages
    print(f"{faults.damages} damages cost {reported} records")


def test_replicas_on_kafka_are_killed_in_turn(under_load, kafka):
    name, rng = unique(), random.Random(SEED)
    arguments = {
        "--kafka": kafka,
        "--group": name,
        "--subscriptions-topic": f"{name}-subscriptions",
        "--dead-letter-topic": f"{name}-dead-letters",
        "--kafka-input-partitions": 2,
        "--kafka-session-timeout": "3s",
    }
    load, replicas = under_load(2, name, *(f"{flag}={value}" for flag, value in arguments.items()))
    for _ in rounds():
        for replica in rng.sample(replicas, 2):
            load.wait_for_progress()
            time.sleep(rng.uniform(0, 0.1))
            replica.stop()
            # The other must take over routing and the webhook, if this one had them.
            load.wait_for_progress()
            replica.start()
    load.finish()
    assert load.check() == 0
    assert load.caller.read(f"{name}-dead-letters") == ([], set())
    stop_and_report(load, replicas)
