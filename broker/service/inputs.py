"""What the input topics retain, as far as a caller may see."""

import math
from collections.abc import Collection

from broker.service.access import ADMIN, Access
from broker.service.errors import Invalid
from broker.transport.log import Extent, Log, Partition

_YEAR_10000 = 253_402_300_800


def milliseconds(since: float | None) -> int | None:
    if since is None:
        return None
    if not math.isfinite(since) or since >= _YEAR_10000:
        raise Invalid(f"{since} is no time in seconds since 1970", "since")
    return int(max(0, since) * 1000)


async def input_extents(
    log: Log,
    access: Access = ADMIN,
    sources: Collection[str] | None = None,
    since: int | None = None,
) -> dict[Partition, Extent]:
    names = log.topics.inputs if log.topics.input_pattern is None else await log.topic_names()
    return {
        Partition(name, number): extent
        for name in sorted(set(filter(log.topics.is_input, names)))
        if access.sees_input(name) and (sources is None or name in sources)
        for number, extent in sorted((await log.extents(name, since)).items())
    }
