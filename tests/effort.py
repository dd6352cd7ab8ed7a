"""DHBPE_TEST_EFFORT scales the number of examples of every property test. CI raises it."""

import math
import os

from hypothesis import HealthCheck, settings

EFFORT = float(os.environ.get("DHBPE_TEST_EFFORT", 0.2))


def examples(count, **others):
    """The settings of a test that tries `count` examples at an effort of 1."""
    return settings(max_examples=math.ceil(count * EFFORT), **others)


settings.register_profile(
    "seeded",
    examples(100),
    derandomize=True,
    deadline=None,
    database=None,
    # A test whose examples are nearly all rejected proves little, so that check stays on.
    suppress_health_check=set(HealthCheck) - {HealthCheck.filter_too_much},
)
settings.load_profile("seeded")
