from statistics import median

import pytest

from broker.routing.budgets import THROTTLED_SECONDS, LiveBudgets

MS = 10**6


def simulate(wanted_ms, interval, messages, size=1000, contended=True):
    """One message a slice. Returns what the owner spent on each, and how many it missed."""
    now, spent, missed = 0.0, [], 0
    budgets = LiveBudgets(10, 0.2, lambda: now)
    for number in range(messages):
        budgets.begin_slice(1, size, contended)
        wanted = wanted_ms(number) * MS
        cost = min(wanted, max(0, budgets.balances.get("o", budgets.default)))
        budgets.spend("o", cost)
        if cost < wanted:
            budgets.ran_out("o")
            missed += 1
        spent.append(cost / MS)
        now += max(interval, cost / 1e9)
    return spent, missed


@pytest.mark.parametrize("interval", [0.0001, 0.01, 0.1, 1])
def test_an_owner_that_wants_too_much_leaves_most_messages_undelayed(interval):
    spent, _ = simulate(lambda _: 18_000, interval, 5000)
    assert median(spent) < 0.2
    assert max(spent) < 520
    assert sum(spent) / 1000 < 0.3 * 5000 * interval + 0.52


@pytest.mark.parametrize(
    ("ms", "interval", "size"),
    [(0.1, 0, 1000), (1.5, 0.01, 1000), (9, 60, 1000), (300, 0, 14 << 20)],
    ids=["in a backlog", "within its share", "on few messages", "on large messages"],
)
def test_an_ordinary_owner_misses_nothing(ms, interval, size):
    assert simulate(lambda _: ms, interval, 20_000, size)[1] == 0


def test_an_owner_cannot_save_up_for_a_long_stall():
    spent, missed = simulate(lambda number: 0.001 if number < 9999 else 18_000, 1, 10_000)
    assert (max(spent) < 530, missed) == (True, 1)


def test_an_owner_recovers_when_it_stops():
    assert simulate(lambda number: 5 if number else 9000, 1, 100)[1] == THROTTLED_SECONDS


def test_an_owner_with_no_neighbour_is_bounded_only_for_each_slice():
    assert simulate(lambda _: 400, 0, 100, contended=False)[1] == 0
    assert simulate(lambda _: 18_000, 0, 100, contended=False)[1] == 100
