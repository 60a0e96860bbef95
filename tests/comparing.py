import dataclasses

import numpy as np

from fp_dedalus.model.continued import Continued
from fp_dedalus.studies.result import Result


def assert_same(a, b, within=0.0, skip=()):
    """Two results, field by field."""
    assert type(a) is type(b)
    for field in dataclasses.fields(a):
        x, y = getattr(a, field.name), getattr(b, field.name)
        if field.name in skip:
            continue
        if isinstance(x, Result | Continued):
            assert_same(x, y, within, skip)
        elif isinstance(x, tuple) and x and isinstance(x[0], Result):
            for pair in zip(x, y, strict=True):
                assert_same(*pair, within, skip)
        elif isinstance(x, float | complex) or (isinstance(x, np.ndarray) and x.dtype.kind in "fc"):
            assert np.shape(x) == np.shape(y), field.name
            np.testing.assert_allclose(x, y, rtol=0, atol=within, err_msg=field.name)
        else:
            np.testing.assert_equal(x, y, err_msg=field.name)
