"""A slice as wavelet features (Zhang and others, 2013)."""

from collections.abc import Iterable
from typing import Self

import numpy as np
import pywt
from PIL import Image
from scipy import ndimage
from sklearn.base import BaseEstimator, TransformerMixin

from mrseg.errors import InputError
from mrseg.volume import bounding_box

SIZE = 256  # pixels along each side of a resized slice
LEVEL = 3  # of the wavelet decomposition
COUNT = (SIZE // 2**LEVEL) ** 2  # features of each slice
# Differences between the sides are amplified, or the principal components would all be skull.
ASYMMETRY_WEIGHT = 4

SMALLEST_MEDIAN_FILTERED = 32  # pixels along the shorter side
SMOOTHING_WINDOWS = 50  # along each side of a slice
DARK_PERCENTILE, BRIGHT_PERCENTILE = 5, 99
HEAD_THRESHOLD = 0.15  # as a share of the way from dark to bright


class WaveletFeatures(TransformerMixin, BaseEstimator):
    """Turns 2-D arrays of any size into 1024 features each. It learns nothing.

    Each is cropped to the head and resized, so that its frame and its size tell nothing. The
    features are its level-3 Haar approximation.

    Parameters
    ----------
    folded : bool
        Whether the left and right halves become their sum and their absolute difference, which
        the paper does not do. A lesion on either side then moves the same features in the same
        direction.

    Examples
    --------
    >>> picture = np.pad(np.ones((40, 30)), 10)
    >>> WaveletFeatures().fit_transform([picture, picture.T]).shape
    (2, 1024)
    """

    def __init__(self, folded: bool = True) -> None:
        self.folded = folded

    def fit(self, X: Iterable[np.ndarray], y: object = None) -> Self:
        """Do nothing, as there is nothing to learn.

        Parameters
        ----------
        X, y
            Ignored.

        Returns
        -------
        self
        """
        return self

    def transform(self, X: Iterable[np.ndarray]) -> np.ndarray:
        """Compute the features of each slice.

        Parameters
        ----------
        X : iterable of ndarray of shape (rows, columns)
            The slices, of any size and in any units, with left and right along each row.

        Returns
        -------
        ndarray of shape (n_slices, 1024)
            The features, which do not depend on the slices' units.
        """
        return np.array([wavelet_features(picture, self.folded) for picture in X])

    def __sklearn_is_fitted__(self) -> bool:
        return True


def wavelet_features(picture: np.ndarray, folded: bool = True) -> np.ndarray:
    head = Image.fromarray(crop_to_head(picture)).resize((SIZE, SIZE), Image.Resampling.BILINEAR)
    approximation = pywt.wavedec2(np.asarray(head, float), "haar", level=LEVEL)[0]
    if not folded:
        return approximation.ravel()
    left, right = np.hsplit(approximation, 2)
    return np.append(left + right[:, ::-1], ASYMMETRY_WEIGHT * np.abs(left - right[:, ::-1]))


def crop_to_head(picture: np.ndarray) -> np.ndarray:
    """The box of the largest bright component, scaled so that its 99th percentile is 1."""
    picture = np.nan_to_num(np.squeeze(picture).astype(np.float32), posinf=0, neginf=0)
    if picture.ndim != 2:
        raise InputError(f"a slice must have two dimensions, but this image has {picture.ndim}.")
    picture -= picture.min()
    # Smoothing wipes out lettering and thin frames, and joins the scalp to the brain.
    smooth = picture
    if min(picture.shape) >= SMALLEST_MEDIAN_FILTERED:
        smooth = ndimage.median_filter(picture, 3)
    smooth = ndimage.uniform_filter(
        smooth, [size // SMOOTHING_WINDOWS + 1 for size in picture.shape]
    )
    dark, bright = np.percentile(smooth, [DARK_PERCENTILE, BRIGHT_PERCENTILE])
    components, count = ndimage.label(smooth > dark + HEAD_THRESHOLD * (bright - dark))
    if not count or not picture.any():
        raise InputError("it is blank, and shows no head.")
    head = components == np.bincount(components.ravel())[1:].argmax() + 1
    picture = picture[bounding_box(head)]
    return picture / np.float32(np.percentile(picture, BRIGHT_PERCENTILE) or 1)
