"""A broker that publishes numbered messages, and prints each number once stored, until killed."""

import asyncio
import sys
from itertools import count
from pathlib import Path

from broker.service import Message, Service, Subscription
from broker.service.replay import runner
from broker.transport.embedded import EmbeddedLog

DIVISORS = (1, 2, 7)


async def main(folder, life):
    runner._PAGE_RECORDS = 20
    async with Service(EmbeddedLog(folder)) as service:
        await service.subscriptions.put_all(
            [Subscription(f"by{n}", f"/m[@n mod {n} = 0]", f"by{n}") for n in DIVISORS]
        )
        if life == 2:
            await service.subscriptions.create(Subscription("late", "/m", "late"))
            await service.replays.start("late")
        for first in count(life * 1_000_000, 50):
            numbers = range(first, first + 50)
            await service.messages.publish([Message(b'<m n="%d"/>' % n) for n in numbers])
            print(numbers[-1], flush=True)


if __name__ == "__main__":
    asyncio.run(main(Path(sys.argv[1]), int(sys.argv[2])))
