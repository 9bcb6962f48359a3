"""The picture of a plan."""

import numpy as np
import pytest

from planner.errors import InputError
from sim.reports.plan_plot import plan_figure, plot_plan
from tests.support.sites import steady_plan
from tests.support.studies import MARKET, PLANT

PLAN = steady_plan(MARKET, scheduled=3, charge=10, discharge=5).plan


def test_the_picture_holds_the_plan_on_the_market_s_clock():
    panels = plan_figure(PLAN, PLANT, MARKET).axes
    drawn = {patch.get_label(): patch.get_data() for axes in panels for patch in axes.patches}
    assert np.array_equal(drawn["bid"].values, PLAN.schedule.bands.position_mw)
    assert (drawn["discharge reserve"].values[0], drawn["charge reserve"].baseline[0]) == (8, -7)
    assert panels[-1].get_xticklabels()[0].get_text() == "Jun-10"


def test_the_ending_chooses_the_format(tmp_path):
    plot_plan(PLAN, PLANT, MARKET, tmp_path / "plan.PDF")
    assert (tmp_path / "plan.PDF").read_bytes().startswith(b"%PDF")
    with pytest.raises(InputError, match=r"end it with \.png"):
        plot_plan(PLAN, PLANT, MARKET, tmp_path / "plan.txt")
