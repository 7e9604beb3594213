"""The base of every table in the file, and the value types that they share."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field, Strict

# Far beyond any rig, and small enough that products of settings cannot overflow.
LARGEST = 1e9

Number = Annotated[float, Strict(), Field(ge=-LARGEST, le=LARGEST)]
Positive = Annotated[float, Strict(), Field(gt=0, le=LARGEST)]
NonNegative = Annotated[float, Strict(), Field(ge=0, le=LARGEST)]
Flag = Annotated[bool, Strict()]
Whole = Annotated[int, Strict()]
Triple = tuple[Number, Number, Number]
Rows = tuple[Triple, Triple, Triple]


class Table(BaseModel):
    """Immutable, finite, and intolerant of misspelt keys. A field's docstring is its description."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True, defer_build=True
    )
