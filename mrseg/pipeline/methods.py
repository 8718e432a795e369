"""The methods that a pipeline file can be based on, by the name of the file with their defaults."""

from mrseg.brain.method import BrainMethod
from mrseg.external import ExternalMethod
from mrseg.lung.method import LungMethod
from mrseg.method import Method
from mrseg.threshold.method import EntropyMethod, MultilevelMethod

METHODS: dict[str, type[Method]] = {
    "brain": BrainMethod,
    "lena": EntropyMethod,
    "multilevel": MultilevelMethod,
    "lung": LungMethod,
    "external": ExternalMethod,
}
