"""Zero-mean normalised cross-correlation. It seeds and scores least squares matching."""

import numpy as np
from scipy import fft

from ...base.arrays import Floats, Pixels, transform
from .patches import Grey, Patches, Shapes, cut

_FLAT = 1e-3  # the variance of a patch that has no signal


def _weights(weights: Floats | None, side: int) -> Floats:
    weights = np.ones((side, side), np.float32) if weights is None else weights
    return weights / weights.sum(axis=(-2, -1), keepdims=True)


def _centred(patches: Patches, weights: Floats) -> Patches:
    return patches - (weights * patches).sum(axis=(-2, -1), keepdims=True)


def correlate(a: Patches, b: Patches, weights: Floats | None = None) -> Floats:
    """The correlation of each pair of patches, from -1 to 1; 0 where either is flat."""
    weights = _weights(weights, a.shape[-1])
    a, b = _centred(a, weights), _centred(b, weights)
    ab, aa, bb = ((weights * x * y).sum(axis=(-2, -1)) for x, y in ((a, b), (a, a), (b, b)))
    return ab / np.sqrt((aa + _FLAT) * (bb + _FLAT))


def search(
    templates: Patches,
    image: Grey,
    centres: Pixels,
    shapes: Shapes,
    radius: int,
    weights: Floats | None = None,
    pull: float = 0.0,
) -> tuple[Pixels, Floats]:
    """The best position within `radius` patch pixels of each centre, and its correlation.

    `pull` is the correlation by which a peak at the rim must beat one at the centre. It keeps a
    patch on a plain edge from sliding along it.
    """
    scores = _surface(templates, cut(image, centres, shapes, templates.shape[-1] + 2 * radius), weights)
    steps = np.arange(-radius, radius + 1)
    penalised = scores - pull * (steps**2 + steps[:, None] ** 2) / radius**2
    each = np.arange(len(scores))
    y, x = np.unravel_index(penalised.reshape(len(scores), len(steps) ** 2).argmax(axis=1), scores.shape[1:])
    offsets = np.column_stack([_vertex(penalised[each, y], x), _vertex(penalised[each, :, x], y)]) - radius
    return centres + transform(shapes, offsets), scores[each, y, x]


def _surface(templates: Patches, windows: Patches, weights: Floats | None) -> Floats:
    """The correlation at every whole offset at which a template fits in its window."""
    side, offsets = templates.shape[-1], windows.shape[-1] - templates.shape[-1] + 1
    size = (fft.next_fast_len(windows.shape[-1], real=True),) * 2
    weights = _weights(weights, side)
    templates, windows = _centred(templates, weights), windows - windows.mean(axis=(1, 2), keepdims=True)

    def slide(spectra: Floats, kernels: Floats) -> Floats:
        return fft.irfft2(spectra * fft.rfft2(kernels, size).conj(), size)[:, :offsets, :offsets]

    spectra = fft.rfft2(windows, size)
    variance = np.maximum(slide(fft.rfft2(windows**2, size), weights) - slide(spectra, weights) ** 2, 0)
    own_variance = (weights * templates**2).sum(axis=(1, 2), keepdims=True)
    return slide(spectra, weights * templates) / np.sqrt((own_variance + _FLAT) * (variance + 10 * _FLAT))


def _vertex(rows: Floats, peaks: Floats) -> Floats:
    """The top of the parabola through each row's peak and its neighbours."""
    inner, each = peaks.clip(1, rows.shape[1] - 2), np.arange(len(rows))
    before, at, after = (rows[each, inner + step] for step in (-1, 0, 1))
    shift = (after - before) / np.maximum(2 * (2 * at - before - after), 1e-9)
    return np.where(inner == peaks, peaks + shift.clip(-0.5, 0.5), peaks)
