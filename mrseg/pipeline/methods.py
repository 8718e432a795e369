"""The methods that a pipeline file can be based on, by the name of the file with their defaults."""

from mrseg.brain.settings import BrainMethod
from mrseg.external import ExternalMethod
from mrseg.lung.settings import LungMethod
from mrseg.method import Method
from mrseg.threshold.settings import EntropyMethod, MultilevelMethod

METHODS: dict[str, type[Method]] = {
    "brain": BrainMethod,
    "lena": EntropyMethod,
    "multilevel": MultilevelMethod,
    "lung": LungMethod,
    "external": ExternalMethod,
}
