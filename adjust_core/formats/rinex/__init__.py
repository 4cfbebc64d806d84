"""GPS L1 observations and broadcast orbits from RINEX 2 and 3 files, plain or gzipped.

Times are GPS seconds since 1980-01-06.
"""

from .navigation import WEEK, Ephemerides, read_navigation
from .observation import Recording, read_observations

__all__ = ["WEEK", "Ephemerides", "Recording", "read_navigation", "read_observations"]
