"""What a `[models.NAME]` section may hold: the keys of any one kind of model."""

from functools import reduce
from operator import or_
from typing import TYPE_CHECKING, Annotated, TypeAlias

from pydantic import Field

from betasurf.study.models.base import BaseModelSection, OnFailure
from betasurf.study.models.kinds import MODEL_KINDS

__all__ = ["ModelSection", "OnFailure"]

if TYPE_CHECKING:
    ModelSection: TypeAlias = BaseModelSection
else:
    _ANY_KIND = reduce(or_, (kind.section for kind in MODEL_KINDS.values()))
    ModelSection = Annotated[_ANY_KIND, Field(discriminator="kind")]
