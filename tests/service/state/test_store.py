import random

import pytest

from broker.service.state.store import Store
from broker.transport.log import JournalGap


class Journal:
    """Compacts when it is told to, and then keeps no tombstone."""

    def __init__(self):
        self.entries, self.end, self.compacted_to = [], 0, 0

    async def append(self, entries):
        for key, value in entries:
            self.entries.append((self.end, key, value))
            self.end += 1

    async def read(self, start):
        if 0 < start < self.compacted_to:
            raise JournalGap("tombstones are gone")
        unread = [each for each in self.entries if each[0] >= start]
        for at in range(0, len(unread), 3):
            yield unread[at : at + 3]

    def compact(self):
        last = {key: offset for offset, key, _ in self.entries}
        self.entries = [each for each in self.entries if each[2] and last[each[1]] == each[0]]
        self.compacted_to = self.end


class Replica:
    def __init__(self, journal):
        self.store, self.told = Store(journal), {}
        self.table = self.store.state.table("t", lambda _, fields: fields["n"])
        self.table.listeners.append(lambda name, _, new: self.told.__setitem__(name, new))


@pytest.mark.parametrize("seed", range(10))
async def test_a_replica_that_missed_tombstones_ends_up_like_one_that_missed_none(seed):
    rng, journal = random.Random(seed), Journal()
    writer, absent = Replica(journal), Replica(journal)
    await writer.store.write(writer.table, {"constant": {"n": -1}})
    await absent.store.catch_up()
    constant = absent.table.current["constant"]

    async def perhaps_read():
        if rng.random() < 0.2:
            await absent.store.catch_up()

    for step in range(60):
        name, choice = rng.choice("wxyz"), rng.random()
        if choice < 0.3:
            await writer.store.write(writer.table, {name: rng.choice([None, {"n": step}])})
        elif choice < 0.5:
            await writer.store.create(writer.table, name, {"n": step})
        elif choice < 0.7:
            items = [(each, {"n": step}) for each in rng.sample("wxyz", 2)]
            await writer.store.write_all(writer.table, items, perhaps_read)
        else:
            await writer.store.sweep()
            journal.compact()
        await perhaps_read()
    await absent.store.catch_up()
    values = dict(writer.table.items())
    assert dict(absent.table.items()) == values
    assert {name: value for name, value in absent.told.items() if value is not None} == values
    assert absent.table.current["constant"] is constant
    assert absent.store.state.pending_bulks() == []
