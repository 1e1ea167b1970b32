from zonelock.workers.turns import Turns


def test_streams_return_one_at_a_time_the_longest_resting_first():
    turns, returned = Turns(), {}
    for stream in "abc":
        turns.rest(stream, 0)
    assert turns.may_go("other", 0)
    for tick in range(1, 20):
        for stream in "cba":
            if turns.may_go(stream, tick / 4):
                returned.setdefault(stream, tick / 4)
    assert returned == {"a": 1.5, "b": 1.75, "c": 2}
    assert turns.patience("c", 4.75) > turns.patience("a", 4.75) == turns.patience("other", 4.75)


def test_a_stream_that_has_gone_quiet_keeps_no_other_waiting():
    turns = Turns()
    turns.rest("quiet", 0)
    turns.rest("asking", 0)
    assert not turns.may_go("asking", 1)
    assert turns.may_go("asking", 2)
