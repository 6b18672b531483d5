"""Taking impulses out of the standardised residual, which is (rows, bands, columns).

Impulses strike pixels one by one. A patch of like outliers stays, as it may be a feature.
"""

from math import comb

import numpy as np

from rctv._cube import Array

_CHANCE_CLUSTERS = 1e-8  # of the values; each costs some 200σ², against an error of σ²/50 a value
# Where outliers are this rare, many are a feature's highest values, and count for this many σ.
_FEW_OUTLIERS, _CAP = 0.003, 3.5
_MANY_OUTLIERS = 0.02  # from this share, impulses gather in patches by chance
_NEVER = 9
_AT_ONCE = 1 << 13
_DOWN, _ACROSS = np.array(np.divmod(np.arange(9), 3))[..., None] - 1


def drop_lone_outliers(values: Array, suspect: Array, shares: Array) -> Array:
    """Change both cubes, and return the flat places of the `suspect` values that are left.

    `shares` are the suspects' of each band.
    """
    rows, bands, columns = values.shape
    needed = _neighbours_needed(shares)
    for crowded in np.flatnonzero(shares > _MANY_OUTLIERS):
        values[:, crowded] *= ~suspect[:, crowded]
        suspect[:, crowded] = False
    places, flat, doubted = np.flatnonzero(suspect), values.ravel(), suspect.ravel()
    parts = np.array_split(places, len(places) // _AT_ONCE + 1)
    for part in parts:
        row, band, column = np.unravel_index(part, values.shape)
        inside = (row + _DOWN >= 0) & (row + _DOWN < rows)
        inside &= (column + _ACROSS >= 0) & (column + _ACROSS < columns)
        around = part + (_DOWN * bands * columns + _ACROSS) * inside
        others = flat[around]
        ratios = others / flat[part]
        alike = inside & (ratios > 0.4) & (ratios < 2.5) & (np.abs(others) > 2.5)
        doubted[around[alike & (alike.sum(axis=0) > needed[band])]] = False
    caps = np.where(shares < _FEW_OUTLIERS, _CAP, 0)
    for part in parts:
        lone = part[doubted[part]]
        cap = caps[lone // columns % bands]
        flat[lone] = flat[lone].clip(-cap, cap)
    return np.asarray(places[flat[places] != 0])


def _neighbours_needed(shares: Array) -> Array:
    """How many of its 8 neighbours must agree with an outlier before chance is ruled out.

    Two would do for a line, so it is at least three. Noise itself agrees in 0.6 % of the cases.
    """
    needed = np.full(len(shares), _NEVER)
    for count in range(8, 2, -1):
        needed[shares * comb(8, count) * (shares + 0.006) ** count < _CHANCE_CLUSTERS] = count
    return needed
