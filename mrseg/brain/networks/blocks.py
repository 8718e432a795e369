"""Space-to-depth: the networks work at half resolution, with 2 × 2 × 2 voxels as channels."""

import numpy as np

BLOCK = 8
"""The number of input voxels in one voxel of a network's first level."""


def to_blocks(maps: np.ndarray) -> np.ndarray:
    """Turn each cube of eight voxels into one voxel with eight times as many channels.

    Parameters
    ----------
    maps : array (m, x, y, z)
        m channels on a grid whose sizes are even.

    Returns
    -------
    array (8 m, x / 2, y / 2, z / 2)
        The same values, rearranged.
    """
    count, x, y, z = maps.shape
    cubes = maps.reshape(count, x // 2, 2, y // 2, 2, z // 2, 2)
    return cubes.transpose(0, 2, 4, 6, 1, 3, 5).reshape(-1, x // 2, y // 2, z // 2)


def from_blocks(blocks: np.ndarray) -> np.ndarray:
    """The inverse of `to_blocks`.

    Parameters
    ----------
    blocks : array (8 m, x, y, z)
        Channels at half resolution.

    Returns
    -------
    array (m, 2 x, 2 y, 2 z)
        The same values, at full resolution.
    """
    _, x, y, z = blocks.shape
    cubes = blocks.reshape(-1, 2, 2, 2, x, y, z)
    return cubes.transpose(0, 4, 1, 5, 2, 6, 3).reshape(-1, 2 * x, 2 * y, 2 * z)
