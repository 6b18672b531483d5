"""The U step for a prior that is a function: U = prior(P, 1/μ), where P is T times V."""

import numpy as np

from rctv._cube import Array, bands_last
from rctv._runtime.threads import for_rows
from rctv.errors import InputError
from rctv.priors._adapter import Prior, apply_prior

_MAX_MEAN_SQUARE = 1e8  # no cube that `solve` accepts has coefficients near this


class PriorStep:
    """Takes the place of `TvDual` and `TvTerm` for (R, rows, columns) images."""

    def __init__(self, images: Array, prior: Prior) -> None:
        self._images, self._prior = images, prior

    def update(self, mu: float, targets: Array | None = None) -> tuple[()]:
        """Overwrite the images with U. P is `targets`, or else the images themselves.

        A prior splits off no variable, so there is no residual to return.
        """
        given = bands_last(self._images if targets is None else targets, self._images.dtype)
        result = apply_prior(self._prior, given, 1 / mu)
        pixels = self._images.transpose(1, 2, 0)
        for_rows(lambda rows: np.copyto(pixels[rows], result[rows]), result.shape)
        energy = sum(float(np.vdot(image, image)) for image in self._images)
        if energy > _MAX_MEAN_SQUARE * result.size:
            raise InputError(
                f"The prior returned values up to {np.abs(result).max():.3g}, for a cube of about "
                "[0, 1]. Check that it keeps the images' units, and that its own steps converge."
            )
        return ()
