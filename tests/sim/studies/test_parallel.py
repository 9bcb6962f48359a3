"""What becomes of a job that fails in another process."""

import os

import pytest

from planner.errors import InputError
from sim.studies.parallel import run_jobs


def test_a_worker_that_dies_gives_an_error_and_no_hang():
    class Exits:
        """Ends the process that unpickles it."""

        def __reduce__(self):
            return os._exit, (1,)

    with pytest.raises(InputError, match="fewer --workers"):
        list(run_jobs(max, [Exits(), Exits()], 2, lambda _: None))
