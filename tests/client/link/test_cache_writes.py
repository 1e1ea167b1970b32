import numpy as np
import pytest

from tests.client.engines import safe
from zonelock_client.link.cache import Cached
from zonelock_client.link.cache_writes import CacheWrites
from zonelock_common.protocol import Controls

FILTERS = np.random.default_rng(0).normal(0, 1e-3, (2, 4, 12_288))


def playing(filters, *volumes_db, muted=(False, False)):
    return Cached(filters, Controls(volumes_db, muted))


def test_a_day_of_levelling_and_new_filters_writes_little_and_never_leaves_it_loud():
    random, written = np.random.default_rng(1), []
    writes = CacheWrites(written.append, None)
    filters, volume = safe(FILTERS), 0.0
    for second in range(1, 86_400, 30):
        if second % 180 == 1:  # another track
            volume = -random.uniform(0, 15)
        if second % 300 == 1:  # the air has moved
            filters = safe(FILTERS * random.uniform(0.98, 1.02))
        writes.offer(playing(filters, volume, 0.0), second)
        assert written[-1].controls.volume_db[0] < volume + 3.5
    assert len(written) * filters.programmes.nbytes < 40e6  # every change would take 260 MB


@pytest.fixture
def spent():
    """Every write in hand has been used, and the last change still waits."""
    written, filters = [], safe(FILTERS)
    writes = CacheWrites(written.append, None)
    for step in range(20):
        writes.offer(playing(filters, -10 + step / 100, -10.0), 1)
    assert len(written) == 12
    return writes, written, filters


def with_less_bass(filters):
    """12 dB less in the lowest 2% of the band, which takes 0.1 dB from the whole."""
    spectra = np.fft.rfft(filters)
    spectra[..., : spectra.shape[-1] // 50] /= 4
    return np.fft.irfft(spectra)


@pytest.mark.parametrize(
    "change", ["mute", "volume", "less bass", "loudspeaker left out", "one programme"]
)
def test_what_must_not_be_undone_by_a_power_cut_is_written_at_once(spent, change):
    writes, written, filters = spent
    changed = {
        "mute": playing(filters, -10.0, -10.0, muted=(False, True)),
        "volume": playing(filters, -10.0, -14.0),
        "less bass": playing(safe(with_less_bass(FILTERS)), -10.0, -10.0),
        "loudspeaker left out": playing(safe(FILTERS * np.c_[[1, 1, 0, 1]]), -10.0, -10.0),
        "one programme": playing(safe(FILTERS[:1]), -10.0, muted=(False,)),
    }[change]
    writes.offer(changed, 2)
    assert written[-1] is changed


@pytest.mark.parametrize(("later", "is_last"), [(3600, False), (0, True)])
def test_a_rise_waits_for_its_turn_or_for_the_stop(spent, later, is_last):
    writes, written, filters = spent
    louder = playing(filters, 0.0, 0.0)
    writes.offer(louder, 2)
    assert written[-1] is not louder
    writes.offer(louder, 2 + later, is_last=is_last)
    assert written[-1] is louder
