"""The `lena` and `multilevel` pipelines, as `mrseg.pipeline` sees them."""

from dataclasses import dataclass

from mrseg.method import Job, Method, Outcome
from mrseg.threshold.settings import MultilevelSettings, SearchSettings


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
