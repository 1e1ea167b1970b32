import pickle

import numpy as np

from zonelock.api import Filters


def test_filters_can_be_made_from_the_fields_of_the_first_release():
    made = Filters(
        coefficients=np.eye(2, 5),
        speed=343,
        contrast_db=1,
        distortion_db=-1,
        peak_gain_db=0,
        warnings=(),
    )
    made = pickle.loads(pickle.dumps(made))
    assert (made.programmes.shape, made.listener_contrast_db) == ((1, 2, 5), None)
