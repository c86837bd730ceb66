from api.rates import RateLimiter


def test_a_burst_is_two_seconds_worth_and_then_the_rate_holds():
    now = 0.0
    rates = RateLimiter(lambda: now)

    def admitted(caller):
        return sum(rates.admit(caller, 10) for _ in range(100))

    assert (admitted("a"), admitted("a"), admitted("b")) == (20, 0, 20)
    now += 0.5
    assert admitted("a") == 5
    now += 3600
    assert admitted("a") == 20
