"""The stages of `multilevel` and `lena`. Their pipeline files hold the defaults."""

from dataclasses import dataclass
from typing import Annotated

from mrseg.settings import Range


@dataclass(frozen=True)
class SearchSettings:
    evaluations: Annotated[int, Range(10)]


@dataclass(frozen=True)
class MultilevelSettings(SearchSettings):
    count: Annotated[int, Range(1, 255)]
