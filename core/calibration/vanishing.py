"""Which way is up and how long the lens is, as the vanishing points of a picture's lines show them."""

from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Floats, Points, dot, length, unit
from ..model.camera import Camera
from .lines import LINES_SIDE, Lines, lengths_of
from .room_model import HEADINGS, SHIFT, TIPS, ZOOM, RoomModel, information_of

MOST_LINES = 400  # the longest are used; the rest add little but time
SEARCH_LINES = 120  # the longest, from which guesses are drawn and on which they are ranked
FEWEST_LINES = 8  # with fewer, some room always fits
ROOM_DRAWS = 4000  # random guesses; about a third have a vertical near the rough one
RANKED_ROOMS = 800  # of those, that are scored
FITTED_ROOMS = 10  # of the best, that are fitted
END_NOISE = 0.5  # pixels at LINES_SIDE by which one end of a line is usually off, against the other
CROOKEDNESS = np.radians(0.25)  # by which an edge in a room is usually off its direction
WIDEST_TIP = np.radians(35)  # from the rough vertical; beyond 45 degrees a level direction could pass for it
# Standard deviations of the factor on the focal length, of the radial distortion, and of the principal point in focal
# lengths. The first is twice that of phones' lenses, so that the result can be weighed against a prior of its own.
UNKNOWN_LENS, KNOWN_LENS = (0.25, 0.06, 0.012, 0.012), (0.01, 0.01, 0.002, 0.002)
LEAST_BACKING = 8.0  # the logarithm of the odds, by which a direction must beat its neighbours to count
# The same for all directions together, and that for each line. Drawn woods reach 67 by chance, and foliage 0.2 a line.
LEAST_ROOM, LEAST_ROOM_SHARE = 70.0, 0.3
ASKEW = np.radians([-6, -4, 4, 6])  # turns of the lines at which a direction's neighbours are scored
MOST_HEADINGS = 4  # level directions
UNSQUARE = 6.0  # the logarithm of the odds against two level directions that are not at a right angle
LEAST_COVER = 0.12  # of the longer side: the scatter of the lines about their middle. A poster has less
RIVALRY = 4.0  # lines err together, so the logarithm of the odds between two rooms is divided by this
STRIPS = 4  # across and down; each is left out in turn, to see how much the result rests on one object
MODEL_ERROR = np.array([np.radians(0.25), np.radians(0.25), 0.015])  # of tips and focal length, however many lines
VAGUEST = np.radians(3)  # the standard deviation beyond which the body knows the vertical as well


@dataclass(frozen=True)
class Vertical:
    """What a picture's lines say of the vertical and of the focal length. Their errors go together."""

    up: Points  # in the camera's frame
    focal: float  # pixels; near that of the camera that was assumed, if the lines do not show it
    across: Points  # (2, 3): the directions in which the covariance tips `up`
    covariance: Floats  # (3, 3): of those two tips in radians, and of the logarithm of the focal length

    def residuals(self, up: Points, focal: float) -> Floats:
        """How far a vertical in the camera's frame and a focal length are from the lines': 3 standard deviations."""
        miss = np.r_[np.arctan2(self.across @ up, self.up @ up), np.log(focal / self.focal)]
        return np.linalg.solve(np.linalg.cholesky(self.covariance), miss)

    def tips(self, up: Points, focal: float) -> Floats:
        """How far a vertical is from the lines' if the focal length is this: 2 standard deviations."""
        shared, of_focal = self.covariance[:2, 2], self.covariance[2, 2]
        covariance = self.covariance[:2, :2] - np.outer(shared, shared) / of_focal
        return np.linalg.solve(np.linalg.cholesky(covariance), self.across @ (up - self.up_at(focal)))

    def up_at(self, focal: float) -> Points:
        """The likeliest vertical if the focal length is this."""
        tips = self.covariance[:2, 2] / self.covariance[2, 2] * np.log(focal / self.focal)
        return unit(self.up + tips @ self.across)

    @property
    def up_sigma(self) -> float:
        """The standard deviation of `up` in radians, along its least certain direction."""
        return float(np.sqrt(np.linalg.eigvalsh(self.covariance[:2, :2])[-1]))

    @property
    def focal_sigma(self) -> float:
        """The standard deviation of the logarithm of the focal length."""
        return float(np.sqrt(self.covariance[2, 2]))


def find_vertical(lines: Lines, camera: Camera, rough_up: Points, knows_lens: bool = False) -> Vertical | None:
    """The vertical within WIDEST_TIP of `rough_up`, which is in the camera's frame. None if the lines do not show it.

    `lines` come with the longest first. The camera's lens is a first guess, unless `knows_lens`; its pose is not used.
    """
    if len(lines := lines[:MOST_LINES]) < FEWEST_LINES:
        return None
    side, rough_up = camera.extent.max(), unit(rough_up)
    sigmas = np.hypot(END_NOISE * max(side / LINES_SIDE, 1) / lengths_of(lines), CROOKEDNESS)
    spreads = np.r_[WIDEST_TIP, WIDEST_TIP, KNOWN_LENS if knows_lens else UNKNOWN_LENS]
    model = RoomModel(camera.normalise(lines), sigmas, np.array([*_across(rough_up), rough_up]), spreads)
    rooms = np.array([model.fitted(guess) for guess in _first_guesses(model.of(slice(SEARCH_LINES)))])
    if not len(rooms):
        return None
    scores = model.score(rooms)
    chosen, guess = _supported(model, rooms[scores.argmax()])
    is_backed = _support(chosen, guess).sum() > max(LEAST_ROOM, LEAST_ROOM_SHARE * len(lines))
    if not is_backed or (not chosen.has_vertical and len(guess[HEADINGS]) < 2):
        return None
    up = _outcome(model, guess)[:3]
    axes = np.array([[*_across(up)[0], 0], [*_across(up)[1], 0], [0, 0, 0, 1]])
    rivals, weights = (_outcome(model, rooms) - _outcome(model, rooms[scores.argmax()])) @ axes.T, _shares(scores)
    slopes = axes @ (_outcome(model, guess + 1e-6 * np.eye(len(guess))) - _outcome(model, guess)).T / 1e-6
    covariance = slopes @ _covariance(chosen, guess) @ slopes.T + rivals.T * weights @ rivals + np.diag(MODEL_ERROR**2)
    found = Vertical(up, camera.focal * float(np.exp(guess[ZOOM])), axes[:2, :3], covariance)
    is_clear = found.up_sigma < VAGUEST and _cover(chosen, guess) * camera.focal > LEAST_COVER * side
    return found if is_clear and up @ rough_up > np.cos(WIDEST_TIP) else None


def _across(up: Points) -> Points:
    first = np.linalg.svd(up[None])[2][1]
    return np.array([first, np.cross(up, first)])


def _shares(scores: Floats) -> Floats:
    odds = np.exp((scores - scores.max()) / RIVALRY)
    return odds / odds.sum()


def _outcome(model: RoomModel, guesses: Floats) -> Floats:
    """The vertical and the zoom, (..., 4), for a camera that keeps its principal point and turns instead."""
    up, shift = model.frame(guesses[..., TIPS])[..., 2, :], guesses[..., SHIFT] * np.exp(-guesses[..., [ZOOM]])
    turned = up + np.concatenate([shift * up[..., 2:], -dot(shift, up[..., :2])[..., None]], axis=-1)
    return np.concatenate([unit(turned), guesses[..., [ZOOM]]], axis=-1)


def _first_guesses(model: RoomModel) -> Floats:
    """The best of many square rooms. Given a focal length, two lines fix one direction and a third the other two."""
    rng, draws = np.random.default_rng(0), np.arange(ROOM_DRAWS)
    zooms, lengths = rng.normal(0, model.spreads[ZOOM], ROOM_DRAWS), lengths_of(model.ends)
    ends = model.ends[rng.choice(len(lengths), (3, ROOM_DRAWS), p=lengths / lengths.sum())]
    rays = np.concatenate([ends * np.exp(-zooms)[:, None, None], np.ones_like(ends[..., :1])], axis=-1)
    normals = np.cross(rays[:, :, 0], rays[:, :, 1])
    first = unit(np.cross(normals[0], normals[1]))
    second = unit(np.cross(first, normals[2]))
    axes = np.stack([first, second, np.cross(first, second)], axis=1)
    upright = np.abs(axes @ model.axes[2]).argmax(axis=1)
    ups, levels = axes[draws, upright] @ model.axes.T, axes[draws, upright - 1]
    kept = np.flatnonzero((np.abs(ups[:, 2]) > np.cos(WIDEST_TIP)) & (length(levels) > 0.5))[:RANKED_ROOMS]
    tips = ups[kept, :2] / ups[kept, 2:]
    x, y, _ = dot(model.frame(tips), levels[kept, None]).T
    guesses = np.c_[tips, zooms[kept], np.zeros((len(kept), 3)), np.arctan2(y, x), np.arctan2(y, x) + np.pi / 2]
    return guesses[np.argsort(-replace(model, sigmas=2 * model.sigmas).score(guesses))[:FITTED_ROOMS]]


def _support(model: RoomModel, guess: Floats) -> Floats:
    """How much each direction adds to the score, beyond what it would if the lines were turned a little.

    Trunks, legs and folds of cloth are roughly vertical, and would add as much either way.
    """
    odds = model.odds(guess)
    others = 1 + np.array([np.delete(odds, each, axis=0).max(axis=0, initial=0) for each in range(len(odds))])
    middles, halves = model.ends.mean(axis=1, keepdims=True), model.ends - model.ends.mean(axis=1, keepdims=True)
    turns = [[[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]] for angle in ASKEW]
    turned = np.array([replace(model, ends=middles + halves @ turn).odds(guess) for turn in turns])
    return (np.log(np.maximum(1 + odds, others)) - np.log(np.maximum(1 + turned, others)).mean(axis=0)).sum(axis=1)


def _supported(model: RoomModel, guess: Floats) -> tuple[RoomModel, Floats]:
    """From a square room to the directions that the lines really follow, at whatever angles."""
    support = _support(model, guess) > LEAST_BACKING
    model = replace(model, has_vertical=bool(support[0]), is_square=bool(support[1:].all()))
    guess = model.fitted(np.r_[guess[: HEADINGS.start], guess[HEADINGS][support[1:]]])
    loose = replace(model, is_square=False)
    if model.is_square and loose.score(unsquare := loose.fitted(guess)) > model.score(guess) + UNSQUARE:
        model, guess = loose, unsquare
    headings = np.radians(np.arange(180))
    while len(guess[HEADINGS]) < MOST_HEADINGS:
        odds = 1 + model.odds(np.r_[guess[: HEADINGS.start], headings])[1:]
        best = headings[np.log(np.maximum(odds, 1 + model.odds(guess).max(axis=0))).sum(axis=1).argmax()]
        if _support(model, wider := np.r_[guess, best])[-1] < 2 * LEAST_BACKING:  # it is the best of many
            break
        guess = model.fitted(wider)
    return model, guess


def _covariance(model: RoomModel, guess: Floats) -> Floats:
    """The fit's own, and the jackknife's over strips of the picture, since the edges of one object err together."""
    residuals, jacobian = model.linearised(guess)
    places = model.ends.mean(axis=1).argsort(axis=0).argsort(axis=0) * STRIPS // len(model.ends)
    moves = []
    for strip in (places.T[:, None] == np.arange(STRIPS)[:, None]).reshape(2 * STRIPS, -1):
        rest = np.delete(np.arange(len(residuals)), np.flatnonzero(strip))
        moves.append(np.linalg.solve(information_of(jacobian[rest]), residuals[rest] @ jacobian[rest]))
    return np.linalg.inv(information_of(jacobian)) + np.transpose(moves) @ moves * (STRIPS - 1) / STRIPS / 2


def _cover(model: RoomModel, guess: Floats) -> float:
    """How far the ends of the lines that follow the room usually are from their middle, in focal lengths."""
    ends = model.ends[model.odds(guess).max(axis=0) > 1].reshape(-1, 2)
    return float(np.median(length(ends - np.median(ends, axis=0)))) if len(ends) else 0.0
