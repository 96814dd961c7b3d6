"""The network behind every camera at once."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Protocol

from ..arrays import Image, Points
from ..cameras.camera import Camera
from ..footage.frames import Views
from .blazepose import Sighting
from .consensus import Body, fuse
from .crops import Crop, crop_around


class PoseNetwork(Protocol):
    def detect(self, image: Image, region: Crop) -> list[Crop]: ...

    def locate(self, image: Image, crop: Crop) -> Sighting | None: ...


@dataclass(frozen=True)
class Studio:
    cameras: Sequence[Camera]
    network: PoseNetwork
    pool: Executor

    def look(self, views: Views, expected: Points) -> list[Sighting | None]:
        """Run the network in each view, on the crop where the landmarks `expected` fall."""

        def look_in(view: int) -> Sighting | None:
            frame, crop = views[view], crop_around(expected, self.cameras[view])
            return self.network.locate(frame.image, crop) if frame and crop else None

        return list(self.pool.map(look_in, range(len(views))))

    def observe(self, views: Views, expected: Points) -> Body | None:
        return fuse(self.look(views, expected), self.cameras, expected)
