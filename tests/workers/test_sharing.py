import gc
import multiprocessing
import os
import sys

import numpy as np
import psutil
import pytest

from tests.signals import random_responses
from zonelock.rooms.responses import RoomResponses
from zonelock.workers import sharing

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux shares the memory")


def new_room(taps):
    zones = {name: random_responses(seed, seed + 1, 3, taps) for seed, name in enumerate("ab")}
    return RoomResponses(named_zones=zones, sample_rate=8000, sound_speed=340, notes=("kept",))


def assert_same(found, room):
    assert (list(found.zones), found.notes) == (list(room.zones), room.notes)
    for name, zone in room.zones.items():
        assert np.array_equal(found.zones[name], zone)
        assert not found.zones[name].flags.writeable


def test_shared_responses_travel_in_a_message_smaller_than_they_are():
    room = new_room(20_000)
    copy = sharing.shared(room)
    assert sharing.shared(copy) is copy
    ours, theirs = multiprocessing.Pipe()
    # Nobody reads meanwhile, so a message with the arrays in it would not fit.
    os.set_blocking(ours.fileno(), False)
    sharing.send(ours, [copy, "between", copy])
    first, between, second = sharing.receive(theirs)
    assert between == "between"
    for found in (copy, first, second):
        assert_same(found, room)


def test_nothing_stays_open_once_the_responses_are_gone():
    gc.collect()  # or what other tests left open could close meanwhile
    before = psutil.Process().num_fds()
    copy = sharing.shared(new_room(100))
    assert psutil.Process().num_fds() > before
    del copy
    assert psutil.Process().num_fds() <= before


def test_where_sharing_is_forbidden_each_message_carries_a_copy(monkeypatch):
    def forbid(name):
        raise PermissionError

    monkeypatch.setattr(os, "memfd_create", forbid)
    room, (ours, theirs) = new_room(100), multiprocessing.Pipe()
    sharing.send(ours, sharing.shared(room))
    assert_same(sharing.receive(theirs), room)
