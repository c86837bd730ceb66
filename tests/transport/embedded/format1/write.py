"""Wrote the files beside it, when run with release 0.1.0 (commit 0452790) on an empty folder.

It ends as a crash would, with commits in the write-ahead log and input that is not yet routed.
"""

import asyncio
import os
import sys
from pathlib import Path

from broker.service import Message, Service, Subscription
from broker.transport.embedded import EmbeddedLog, Retention


def numbered(numbers):
    return [Message(b'<m n="%d"/>' % n, b"k%d" % n, [("h", b"\xff"), ("h", None)]) for n in numbers]


async def main(folder):
    log = EmbeddedLog(folder)
    async with Service(log) as service:
        await service.subscriptions.create(Subscription("even", "/m[@n mod 2 = 0]", "even"))
        await service.subscriptions.create(Subscription("gone", "/m", "trimmed"))
        for first in (0, 2, 4):
            await service.messages.publish(numbered([first, first + 1]))
            while any((await service.statistics()).lag.values()):
                await asyncio.sleep(0.01)
        await service.subscriptions.delete("gone")
        await log.append("big", [Message(b"x" * 70_000), Message(None), Message(b"")])
    log = EmbeddedLog(folder)
    await log.open()
    topics = log.database.topics
    log.database.topics = {"trimmed": topics["trimmed"]}
    log.database.trim(Retention(bytes=1), lambda _: False)
    log.database.topics = topics
    await log.append("xml.in", numbered(range(6, 10)))
    os._exit(0)


if __name__ == "__main__":
    asyncio.run(main(Path(sys.argv[1])))
