"""Affine least squares matching with gain and offset (Gruen's method, as Carsky uses it), over a batch.

Each iteration cuts the search image through the current warp, gives it the template's brightness and
contrast, and solves for a small warp of the patch from the gradients of the two patches' mean.
The unknowns, in order: x shift, x by x, x by y, y shift, y by x, y by y, offset, gain.
"""

from dataclasses import dataclass, fields, replace

import numpy as np

from ...base.arrays import Floats, Indices, Mask, Pixels, length, transform, transposed, unit
from .correlation import correlate
from .patches import Grey, Patches, Shapes, cut, grid, inside

SHIFTS = [0, 3]  # the unknowns that move a patch
SHAPE = [1, 2, 4, 5]  # and those that deform it
MOST_ITERATIONS = 15  # a match that has not converged by then is rejected
SHIFT_STOP = 0.01  # pixels; a match has converged once its shift changes by less
SHAPE_STOP = 0.002  # and its shape by less than this, which moves a patch's rim about as little
LONGEST_STEP = 1.5  # pixels in one iteration; the linearisation holds no further
WIDEST_SCALE = 3.0  # a patch that grows or shrinks more has run away
LEAST_GREY_VARIANCE = 0.25  # of a grey level, after rounding and compression
_FIXED = 1e12  # the weight that holds an unknown at zero


@dataclass(frozen=True)
class Quality:
    """What makes a match acceptable. The first three are Carsky's."""

    correlation: float = 0.9
    sigma0: float = 25.0  # grey levels
    sigma_shift: float = 0.18  # pixels
    travel: float = 6.0  # pixels from the guess
    stretch: float = 1.5  # from the guessed shape; stretched far enough, anything resembles anything

    def stricter(self, share: float) -> "Quality":
        """Allowing only `share` of the mismatch. Every further try is another chance of a false match."""
        return replace(self, correlation=1 - share * (1 - self.correlation))


@dataclass(frozen=True)
class Matches:
    """The result of matching a batch of patches: each one's warp, and the figures of its quality."""

    centres: Pixels
    shapes: Shapes
    correlation: Floats
    sigma0: Floats  # the grey-level noise that is left
    covariance: Floats  # (patches, 2, 2) of the centre, in image pixels
    travel: Floats  # from the guess
    stretch: Floats  # the most by which any direction grew or shrank from the guess
    iterations: Indices
    converged: Mask
    undeterminable: Mask  # (patches, 4): shape unknowns whose updates oscillated or grew

    @property
    def sigma_shift(self) -> Floats:
        """The larger of the standard deviations in x and y."""
        return np.sqrt(np.maximum(self.covariance[:, 0, 0], self.covariance[:, 1, 1]))

    def passes(self, quality: Quality) -> Mask:
        """Whether each match converged and meets every limit of `quality`."""
        fits = (self.correlation >= quality.correlation) & (self.sigma0 <= quality.sigma0)
        plausible = (self.travel <= quality.travel) & (self.stretch <= quality.stretch)
        return self.converged & fits & plausible & (self.sigma_shift <= quality.sigma_shift)

    def adopt(self, rows: Indices, other: "Matches", chosen: Mask) -> None:
        """Where `chosen`, replace our `rows` by the matches of `other`, which has one for each row."""
        for field in fields(self):
            getattr(self, field.name)[rows[chosen]] = getattr(other, field.name)[chosen]


@dataclass(frozen=True)
class Constraints:
    """What is known beside the grey levels. Each is optional."""

    weights: Floats | None = None  # (side, side) or (patches, side, side), for the pixels
    frozen: Mask | None = None  # (patches, 4): shape unknowns that keep their guess
    along: Pixels | None = None  # the centre moves only in this direction: the epipolar line through its guess
    shape_sigma: float = np.inf  # how far the shape is expected to be from its guess
    shift_sigma: float = np.inf  # and the centre, in pixels


def cut_templates(image: Grey, centres: Pixels, shapes: Shapes, side: int) -> Patches:
    """Templates of `side` pixels, with the rim of one more that their gradients need."""
    return cut(image, centres, shapes, side + 2)


def core(patches: Patches) -> Patches:
    """The patches without the rim of one pixel that `cut_templates` adds."""
    return patches[:, 1:-1, 1:-1]


def match(
    templates: Patches,
    image: Grey,
    centres: Pixels,
    shapes: Shapes,
    constraints: Constraints = Constraints(),
    iterations: int = MOST_ITERATIONS,
) -> Matches:
    """Find each template in the image, from guessed `centres` and `shapes` that lie within about three pixels."""
    batch = _Batch(templates, image, centres, shapes, constraints)
    history = np.zeros((iterations, len(templates), 4))
    used, converged = np.zeros(len(templates), int), np.zeros(len(templates), bool)
    rows = np.arange(len(templates))
    for iteration in range(iterations):
        if not len(rows):
            break
        update = batch.iterate(rows)
        history[iteration, rows], used[rows] = update[:, SHAPE], iteration + 1
        has_stopped = (np.abs(update[:, SHIFTS]) < SHIFT_STOP).all(axis=1) & (
            np.abs(update[:, SHAPE]) < SHAPE_STOP
        ).all(axis=1)
        sound = batch.is_sound(rows)
        converged[rows] = has_stopped & sound
        rows = rows[sound & ~has_stopped]
    found = core(cut(image, batch.centres, batch.shapes, templates.shape[-1]))
    return Matches(
        centres=batch.centres,
        shapes=batch.shapes,
        correlation=correlate(core(templates), found, constraints.weights),
        sigma0=np.sqrt(batch.variance),
        covariance=batch.covariance(),
        travel=length(batch.centres - centres),
        stretch=_stretch(np.linalg.solve(shapes, batch.shapes)),
        iterations=used,
        converged=converged,
        undeterminable=undeterminable(history, used),
    )


def _stretch(changes: Shapes) -> Floats:
    (a, b), (c, d) = np.moveaxis(changes, 0, -1)
    similar, shear = np.hypot(a + d, c - b) / 2, np.hypot(a - d, c + b) / 2  # their sum and difference scale it
    return np.maximum(similar + shear, 1 / np.maximum(similar - shear, 1e-6))


class _Batch:
    def __init__(
        self, templates: Patches, image: Grey, centres: Pixels, shapes: Shapes, constraints: Constraints
    ) -> None:
        count, self._side = len(templates), templates.shape[-1] - 2
        self._image, self._constraints = image, constraints
        self._guess = centres, np.linalg.inv(shapes)
        self.centres, self.shapes = centres.astype(float), shapes.astype(float)
        weights = np.ones((self._side,) * 2) if constraints.weights is None else constraints.weights
        self._weights = np.broadcast_to(weights, (count, self._side, self._side)).astype(np.float32)
        self._templates, self._contrast = _standardised(templates, self._weights)
        self.variance = np.zeros(count)
        self._normal = np.tile(np.eye(8), (count, 1, 1))

    def iterate(self, rows: Indices) -> Floats:
        """Improve the warps of `rows`, and return the updates."""
        normal, right, squares = self._grey_equations(rows)
        pixels = self._weights[rows].sum(axis=(1, 2))
        variance = np.maximum(squares / np.maximum(pixels - 8, 1), LEAST_GREY_VARIANCE)
        self._constrain(rows, normal, right, variance)
        update = np.linalg.solve(normal, right[..., None])[..., 0]
        self._normal[rows], self.variance[rows] = normal, variance
        rim = np.abs(update[:, SHAPE]).max(axis=1) * self._side / 2
        update /= np.maximum(np.maximum(length(update[:, SHIFTS]), rim) / LONGEST_STEP, 1)[:, None]
        # The gradients were along the patch's axes, so the update composes with the warp.
        self.centres[rows] += transform(self.shapes[rows], update[:, SHIFTS])
        self.shapes[rows] = self.shapes[rows] @ (np.eye(2) + update[:, SHAPE].reshape(-1, 2, 2))
        return update

    def _grey_equations(self, rows: Indices) -> tuple[Floats, Floats, Floats]:
        template, weights = self._templates[rows], self._weights[rows]
        found, contrast = _standardised(
            cut(self._image, self.centres[rows], self.shapes[rows], self._side + 2), weights
        )
        found *= (self._contrast[rows] / contrast)[:, None, None]
        both, count = template + found, len(rows)
        columns = np.empty((count, 9, self._side**2), np.float32)
        columns[:, 0:3] = (both[:, 1:-1, 2:] - both[:, 1:-1, :-2]).reshape(count, 1, -1) * (grid(self._side) / 4)
        columns[:, 3:6] = (both[:, 2:, 1:-1] - both[:, :-2, 1:-1]).reshape(count, 1, -1) * (grid(self._side) / 4)
        columns[:, 6], columns[:, 7] = 1, core(both).reshape(count, -1) / 2
        columns[:, 8] = core(template - found).reshape(count, -1)
        sums = ((columns * weights.reshape(count, 1, -1)) @ transposed(columns)).astype(float)
        return sums[:, :8, :8], sums[:, :8, 8], sums[:, 8, 8]

    def _constrain(self, rows: Indices, normal: Floats, right: Floats, variance: Floats) -> None:
        constraints, diagonal = self._constraints, np.einsum("nii->ni", normal)
        guessed_centres, unshape = (part[rows] for part in self._guess)
        diagonal += 1e-3 + 1e-6 * diagonal  # a flat patch must still give a solvable system
        drifts = (
            (SHAPE, constraints.shape_sigma, (unshape @ self.shapes[rows] - np.eye(2)).reshape(-1, 4)),
            (SHIFTS, constraints.shift_sigma, transform(unshape, self.centres[rows] - guessed_centres)),
        )
        for unknowns, sigma, drift in drifts:
            diagonal[:, unknowns] += variance[:, None] / sigma**2
            right[:, unknowns] -= variance[:, None] / sigma**2 * drift
        if constraints.frozen is not None:
            diagonal[:, SHAPE] += _FIXED * constraints.frozen[rows]
        if constraints.along is not None:
            across = unit(transform(transposed(self.shapes[rows]), constraints.along[rows, ::-1] * [1, -1]))
            normal[:, 0:4:3, 0:4:3] += _FIXED * across[:, :, None] * across[:, None]

    def is_sound(self, rows: Indices) -> Mask:
        change = self._guess[1][rows] @ self.shapes[rows]
        in_scale = (np.linalg.det(change) > WIDEST_SCALE**-2) & (np.abs(change).max(axis=(1, 2)) < WIDEST_SCALE)
        return in_scale & inside(self._image, self.centres[rows])

    def covariance(self) -> Floats:
        of_shift = self.variance[:, None, None] * np.linalg.inv(self._normal)[:, 0:4:3, 0:4:3]
        return self.shapes @ of_shift @ transposed(self.shapes)


def _standardised(patches: Patches, weights: Floats) -> tuple[Patches, Floats]:
    """The patches about their mean, and their standard deviations."""
    total = weights.sum(axis=(1, 2))
    centred = patches - (np.einsum("nij,nij->n", weights, core(patches)) / total)[:, None, None]
    return centred, np.sqrt(np.einsum("nij,nij,nij->n", weights, core(centred), core(centred)) / total + 1e-3)


def undeterminable(history: Floats, used: Indices) -> Mask:
    """Which unknowns of shape oscillate or grow, by Carsky's four tests on their (iterations, patches, 4) updates.

    `used` counts each patch's iterations.
    """
    size, sign = np.abs(history), np.sign(history)
    first, second, third = size[:-2], size[1:-1], size[2:]
    matters, stalls = third > SHAPE_STOP, third >= first
    alternates = (sign[:-2] == -sign[1:-1]) & (sign[1:-1] == -sign[2:])
    persists = (sign[:-2] == sign[1:-1]) & (sign[1:-1] == sign[2:])
    rebounds = np.zeros_like(matters)
    rebounds[1:] = (first[:-1] > first[1:]) & (first[1:] > second[1:]) & (third[1:] > second[1:])
    is_last = (np.arange(3, len(history) + 1)[:, None] == used)[..., None]
    return (matters & (stalls & (alternates | persists | is_last) | rebounds)).any(axis=0)
