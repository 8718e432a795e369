"""The networks work at half their input's resolution, with each cube of voxels as channels."""

import numpy as np

BLOCK = 8
"""The voxels of the input that make one at a network's first level."""


def to_blocks(maps: np.ndarray) -> np.ndarray:
    """`(m, *grid)` as `(8 m, *half the grid)`: each cube of eight voxels becomes one."""
    count, x, y, z = maps.shape
    cubes = maps.reshape(count, x // 2, 2, y // 2, 2, z // 2, 2)
    return cubes.transpose(0, 2, 4, 6, 1, 3, 5).reshape(-1, x // 2, y // 2, z // 2)


def from_blocks(blocks: np.ndarray) -> np.ndarray:
    """The inverse of `to_blocks`."""
    _, x, y, z = blocks.shape
    cubes = blocks.reshape(-1, 2, 2, 2, x, y, z)
    return cubes.transpose(0, 4, 1, 5, 2, 6, 3).reshape(-1, 2 * x, 2 * y, 2 * z)
