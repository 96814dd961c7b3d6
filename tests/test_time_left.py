"""The time left, on stages whose true length is known."""

from dataclasses import replace

import numpy as np
import pytest
from kinetrace.core.base.progress import Schedule, Status, TimeLeft
from kinetrace.core.pipeline.step_costs import schedule_of
from kinetrace.core.trackers.choice import tracker_of
from kinetrace.tools.scenery import ring
from synthetic import take_of


def estimates(times, shares):
    """What is shown at each time, and what was really left."""
    left, shown = TimeLeft(), []
    for time, share in zip(times, shares, strict=True):
        left.add(time, share)
        shown.append(left.at(time + 1000))
    return np.array(shown, float), times[-1] - times


TIMES = np.arange(0, 200, 0.1)


def test_an_uneven_pace_gives_a_steady_countdown():
    paces = np.repeat(np.random.default_rng(0).uniform(0.5, 1.5, 200), 10) * (TIMES > 5)  # it takes 5 s to start
    shown, true = estimates(TIMES, np.cumsum(paces) / paces.sum())
    assert np.isnan(shown[TIMES < 8]).all()
    assert (np.abs(shown - true) < 0.2 * true + 1)[TIMES > 30].all()
    assert np.nanmax(shown[10:] - shown[:-10]) < 2


@pytest.mark.parametrize("when", [0.05, 1.5, 60])
def test_work_that_comes_from_the_cache_does_not_count_as_speed(when):
    shown, true = estimates(TIMES, 0.4 * TIMES / TIMES[-1] + 0.6 * (when < TIMES))
    assert (shown >= 0.95 * true)[TIMES > 4].all()
    assert (shown < 1.3 * true + 1)[when + 60 < TIMES].all()


def test_a_step_that_reports_nothing_does_not_count_as_slowness():
    times = TIMES + 40 * (TIMES > 20)
    shown, true = estimates(times, TIMES / TIMES[-1])
    np.testing.assert_allclose(shown[TIMES > 20], true[TIMES > 20], atol=5)


def test_a_skipped_step_leaves_the_others_their_shares():
    said = []
    schedule = Schedule(lambda name, share: said.append(share), {"Tracking": 6, "Solving": 1, "Matching": 3})
    schedule.add("Tracking", "Solving", "Matching")
    schedule.skip("Tracking", "Tracking")
    schedule.step("Solving")(1)
    assert said == pytest.approx([0.6, 0.7])


def test_finding_the_cameras_is_a_smaller_share_of_a_longer_take():
    said = []
    for frames in (300, 18000):
        take = replace(take_of(ring(), frames), cameras=[])
        schedule_of(take, tracker_of(take), lambda name, share: said.append(share)).step("Watching")(1)
    assert said[-1] < 0.05 < 0.15 < said[1]


def test_it_is_said_in_round_figures():
    said = [str(Status("Tracking", 0.5, left)).removeprefix("Tracking: 50%") for left in (None, 0, 41, 200)]
    assert said == ["", ", 5 s left", ", 45 s left", ", 3 min left"]
