"""The stages of `multilevel` and `lena`. Their pipeline files hold the defaults."""

from dataclasses import dataclass
from typing import Annotated

from mrseg.method import Job, Method, Outcome
from mrseg.settings import Range


@dataclass(frozen=True)
class SearchSettings:
    evaluations: Annotated[int, Range(10)]


@dataclass(frozen=True)
class MultilevelSettings(SearchSettings):
    count: Annotated[int, Range(1, 255)]


@dataclass(frozen=True)
class EntropyMethod(Method):
    threshold: SearchSettings

    def run(self, job: Job) -> Outcome:
        from mrseg.threshold.pipeline import segment_by_entropy

        return segment_by_entropy(job, self.threshold)


@dataclass(frozen=True)
class MultilevelMethod(Method):
    threshold: MultilevelSettings

    def run(self, job: Job) -> Outcome:
        from mrseg.threshold.pipeline import segment_by_otsu

        return segment_by_otsu(job, self.threshold)
