from broker.transport.kafka.pacing import Pacing


def paced(routing_seconds, writing_seconds):
    """After a step of 2,000 messages of 1 kB, with a delivery each."""
    pacing = Pacing()
    pacing.routed(2000, 2000, 2_000_000, 2_000_000, routing_seconds)
    pacing.committed(2_000_000, writing_seconds)
    return pacing


def test_steps_overlap_under_load_if_routing_is_a_good_part_of_their_time():
    assert paced(0.01, 0.015).overlaps(2000, 2_000_000)
    assert not paced(0.01, 0.015).overlaps(10, 10_000)
    assert not paced(0.01, 0.1).overlaps(2000, 2_000_000)


def test_steps_overlap_under_a_backlog_however_slow_the_cluster():
    pacing = paced(0.01, 0.1)
    assert pacing.overlaps(pacing.messages, 1)
    assert pacing.overlaps(1, pacing.input_bytes)
