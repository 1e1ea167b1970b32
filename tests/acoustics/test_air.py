import pytest
from hypothesis import given
from hypothesis import strategies as st

from zonelock.acoustics.air import air_temperature, sound_speed
from zonelock.errors import InputError


@pytest.mark.parametrize(
    ("temperature", "humidity", "speed"), [(0, 0, 331.45), (20, 0, 343.36), (20, 50, 343.99)]
)
def test_known_speeds(temperature, humidity, speed):
    assert sound_speed(temperature, humidity) == pytest.approx(speed, abs=0.02)


def test_two_metres_a_second_is_over_three_degrees():
    assert air_temperature(345, 0) - air_temperature(343, 0) == pytest.approx(3.4, abs=0.1)


@given(st.floats(-50, 80), st.floats(0, 100))
def test_there_and_back(temperature, humidity):
    speed = sound_speed(temperature, humidity)
    assert air_temperature(speed, humidity) == pytest.approx(temperature, abs=1e-5)


@pytest.mark.parametrize(
    ("call", "text"),
    [
        (lambda: sound_speed(293), "give it in °C"),
        (lambda: sound_speed(float("nan")), "temperature is nan"),
        (lambda: sound_speed(20, 101), "humidity is 101"),
        (lambda: air_temperature(20), "give it in m/s"),
    ],
)
def test_out_of_range(call, text):
    with pytest.raises(InputError, match=text):
        call()
