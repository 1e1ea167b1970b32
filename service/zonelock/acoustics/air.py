"""The speed of sound in air: Cramer, J. Acoust. Soc. Am. 93, 2510 (1993), equation 15."""

import math

from zonelock.errors import InputError

DEFAULT_HUMIDITY = 50.0
# Cramer fitted 0 to 30 °C. The formula stays smooth and physical over this wider range.
TEMPERATURE_RANGE = (-50.0, 80.0)
_PRESSURE = 101_325.0
_CARBON_DIOXIDE = 0.0004


def sound_speed(temperature: float, humidity: float = DEFAULT_HUMIDITY) -> float:
    """Return the speed of sound in m/s at sea level.

    Args:
        temperature: °C, from -50 to 80.
        humidity: relative humidity in percent, from 0 to 100.
    """
    coldest, hottest = TEMPERATURE_RANGE
    if not coldest <= temperature <= hottest:
        raise InputError(
            f"temperature is {temperature:g}, expected {coldest:g} to {hottest:g}; "
            f"{unit_hint(temperature)}"
        )
    if not 0 <= humidity <= 100:
        raise InputError(f"humidity is {humidity:g}, expected 0 to 100; give it in percent")
    t, p, carbon = temperature, _PRESSURE, _CARBON_DIOXIDE
    water = _water_fraction(temperature, humidity)
    return (
        (331.5024 + 0.603055 * t - 0.000528 * t**2)
        + (51.471935 + 0.1495874 * t - 0.000782 * t**2) * water
        + (-1.82e-7 + 3.73e-8 * t - 2.93e-10 * t**2) * p
        + (-85.20931 - 0.228525 * t + 5.91e-5 * t**2) * carbon
        - 2.835149 * water**2
        - 2.15e-13 * p**2
        + 29.179762 * carbon**2
        + 0.000486 * water * p * carbon
    )


def unit_hint(temperature: float) -> str:
    """The cure for a temperature that is too high to be in °C."""
    if 45 < temperature <= 130:
        return f"give it in °C, which is {(temperature - 32) / 1.8:.1f} if that was Fahrenheit"
    if 220 <= temperature <= 350:
        return f"give it in °C, which is {temperature - 273.15:.1f} if that was kelvin"
    return "give it in °C"


def air_temperature(speed: float, humidity: float = DEFAULT_HUMIDITY) -> float:
    """Return the temperature in °C at which sound travels at `speed` m/s."""
    slowest, fastest = (sound_speed(edge, humidity) for edge in TEMPERATURE_RANGE)
    if not slowest <= speed <= fastest:
        raise InputError(
            f"speed is {speed:g}, expected {slowest:.0f} to {fastest:.0f}; give it in m/s"
        )
    colder, warmer = TEMPERATURE_RANGE
    while warmer - colder > 1e-7:
        middle = (colder + warmer) / 2
        if sound_speed(middle, humidity) < speed:
            colder = middle
        else:
            warmer = middle
    return (colder + warmer) / 2


def _water_fraction(temperature: float, humidity: float) -> float:
    """Mole fraction of water vapour."""
    kelvin = temperature + 273.15
    enhancement = 1.00062 + 3.14e-8 * _PRESSURE + 5.6e-7 * temperature**2
    saturation = math.exp(
        1.2811805e-5 * kelvin**2 - 1.9509874e-2 * kelvin + 34.04926034 - 6.3536311e3 / kelvin
    )
    return humidity / 100 * enhancement * saturation / _PRESSURE
