import random
import subprocess
import sys
import time

from broker.service import Service
from broker.transport.embedded import EmbeddedLog
from tests.service.sites import drained, ended, numbered, records, text, values
from tests.transport.embedded import victim


def live_and_die(folder, life, rng):
    """Returns the numbers that it said were stored."""
    command = [sys.executable, victim.__file__, str(folder), str(life)]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        try:
            said = [process.stdout.readline() for _ in range(40 if life < 2 else 3)]
            time.sleep(rng.uniform(0, 0.01))
        finally:
            process.kill()
        said += process.stdout.readlines()
    assert process.returncode == -9
    return range(life * 1_000_000, int(said[-1]) + 1)


async def test_sigkill_loses_and_repeats_nothing_in_routing_or_in_a_replay(tmp_path):
    rng = random.Random(1)
    acknowledged = [number for life in range(5) for number in live_and_die(tmp_path, life, rng)]
    async with Service(EmbeddedLog(tmp_path)) as service:
        await drained(service)
        stored = [int(value.split(b'"')[1]) for value in await values(service, "xml.in")]
        assert stored == sorted(set(stored))
        assert set(stored) >= set(acknowledged)
        for divisor in victim.DIVISORS:
            expected = numbered(number for number in stored if number % divisor == 0)
            assert await values(service, f"by{divisor}") == expected

        (job,) = await service.replays.all()
        job = await ended(service, job)
        late = await records(service, "late")
        late.sort(key=lambda record: text(record, "xpush-replay") is None)
        assert [record.value for record in late] == numbered(stored)
        assert job.delivered == sum(text(record, "xpush-replay") == job.id for record in late)
