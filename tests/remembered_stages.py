"""Hundreds of tests segment the same few brains, so the results of costly stages are reused.

A stage is listed here only if its result follows from its arguments alone. A test that patches
something within one, or that asks whether two runs agree, takes the fixture `nothing_remembered`.
Results are kept in memory, and never from one run of the tests to the next.
"""

import hashlib
import pickle
import threading
from types import SimpleNamespace

import numpy as np

from mrseg._runtime.threads import thread_count
from mrseg.brain.labelling import main_scan
from mrseg.brain.lesions import alignment, detection
from mrseg.brain.networks.network import Network
from mrseg.brain.priors import affine_registration
from mrseg.brain.priors.network import prediction, tissue_prediction
from mrseg.brain.space import warp
from mrseg.report import gallery
from mrseg.volume import Volume

# Each stage, after the module or class in which its caller looks it up.
STAGES = (
    (Network, "__call__"),
    (affine_registration, "fit_template"),
    (alignment, "register_rigidly"),
    (prediction, "predict_structures"),
    (tissue_prediction, "predict_tissues"),
    (detection, "detect_lesions"),
    (warp, "register"),
    (main_scan, "fit_hmrf"),
    (gallery, "structures_gallery"),
    (gallery, "labels_gallery"),
)
BYTES_PER_STAGE = 250e6
LARGEST_RESULT_BYTES = 16e6  # a larger one would displace too many others


class _ArgumentPickler(pickle.Pickler):
    def reducer_override(self, value):
        if isinstance(value, Network):
            return str, (value.sha256,)
        if isinstance(value, Volume):  # no stage here asks which file it came from
            return tuple, ((value.data, value.affine, value.picture),)
        return NotImplemented


def checksum(*values):
    digest = hashlib.sha256()
    pickler = _ArgumentPickler(SimpleNamespace(write=digest.update), protocol=5)
    pickler.fast = True  # equal values then give equal bytes, whether or not they are one object
    pickler.dump(values)
    return digest.digest()


def remembering(function):
    """`function` with its latest results. Each caller gets a copy, and so cannot spoil another's.

    A random generator among the arguments is left in the state that the call would have left it in.
    """
    results, lock = {}, threading.Lock()

    def remembered(*arguments, **options):
        try:
            key = checksum(thread_count(), arguments, options)
        except (AttributeError, pickle.PicklingError):  # such as an optimizer that a test defines
            return function(*arguments, **options)
        given = (*arguments, *options.values())
        generators = [each.bit_generator for each in given if isinstance(each, np.random.Generator)]
        stored = results.get(key)
        if stored:
            result, states = pickle.loads(stored)
            for generator, state in zip(generators, states, strict=True):
                generator.state = state
        else:
            result = function(*arguments, **options)
            stored = pickle.dumps((result, [each.state for each in generators]), protocol=5)
        with lock:
            results.pop(key, None)
            if len(stored) <= LARGEST_RESULT_BYTES:
                results[key] = stored
            while sum(map(len, results.values())) > BYTES_PER_STAGE:
                del results[next(iter(results))]
        return result

    remembered.__wrapped__ = function
    return remembered


def remember_stages(patch):
    for owner, name in STAGES:
        patch.setattr(owner, name, remembering(getattr(owner, name)))


def forget_stages(patch):
    for owner, name in STAGES:
        patch.setattr(owner, name, getattr(owner, name).__wrapped__)
