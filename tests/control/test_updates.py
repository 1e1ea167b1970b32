from zonelock.acoustics.tracking.estimate import Estimate
from zonelock.control.updates import UpdateRule


def test_the_update_rule():
    rule = UpdateRule(340, 0.5)
    assert rule.neighbours() == [340.5, 339.5]
    assert not rule.observe(Estimate(340.49, is_firm=True))
    assert not rule.observe(Estimate(350))
    for estimate, speed in [(340.5, 340.5), (341.13, 341), (343.337, 343.34), (342.7, 342.84)]:
        assert rule.observe(Estimate(estimate, is_firm=True))
        assert rule.speed == speed
