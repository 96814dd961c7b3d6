"""Finding a performer's outline over the footage, round the solved pose."""

from collections.abc import Sequence
from concurrent.futures import Executor

import numpy as np

from ...io.footage.frames import Views
from ...model.take import Take
from ...solve.fit import Fit
from ...solve.kinematics import Pose
from .edges import EdgeFinder, Edges
from .masks import Background

SAMPLED_FRAMES = 40  # searched in all, without plates, when masks are too rough to gain from more
SAMPLED_RATE = 10.0  # the same in each second, at most


class EdgeCollector:
    """Gathers a performer's `edges` from the views of one frame after another."""

    def __init__(self, take: Take, fit: Fit, backgrounds: Sequence[Background]) -> None:
        thresholds, self._fit = take.settings.thresholds, fit
        self._finders = {
            view: EdgeFinder(fit.skeleton, camera, background, thresholds)
            for view, (camera, background) in enumerate(zip(take.cameras, backgrounds, strict=True))
            if not background.is_unknown
        }
        sparse = max(
            int(fit.solved.sum()) // take.stride // SAMPLED_FRAMES + 1, round(take.fps / take.stride / SAMPLED_RATE)
        )
        self._stride = take.stride * (1 if take.settings.plates else sparse)
        self.found = self.edges = Edges.empty(len(fit.state), len(backgrounds))

    def add(self, frame: int, views: Views, pool: Executor) -> None:
        """Find the edges in this frame's views, if it is one of those that are searched."""

        def find(view: int) -> None:
            shown, fit = views[view], self._fit
            if shown and frame < len(fit.state) and fit.solved[frame]:
                pose = Pose(fit.skeleton, fit.state[frame : frame + 1])
                is_late = abs(shown.time * fit.fps - frame) > 0.02 and len(fit.state) > 1
                filmed = Pose(fit.skeleton, fit.state.at(np.array([shown.time * fit.fps]))) if is_late else pose
                for name, values in vars(self._finders[view].find(filmed, shown, pose, frame / fit.fps)).items():
                    getattr(self.edges, name)[frame, view] = values

        if frame % self._stride == 0:
            for view in self._finders:
                pool.submit(find, view)
