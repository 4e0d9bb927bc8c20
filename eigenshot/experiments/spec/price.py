"""The block of a spec that says what a vendor charges."""

from __future__ import annotations

from typing import Self

from pydantic import Field, model_validator

from eigenshot.experiments.spec.fields import Block, KeyFault, NonNegative, Text


class PriceSpec(Block):
    """The prices of a vendor that does not state them. Quotes and `budget` are then in `unit`."""

    example = "{shot: 0.03, circuit: 12.42, unit: USD}"
    shot: NonNegative = Field(default=0.0, description="The price of a shot.")
    circuit: NonNegative = Field(default=0.0, description="The fee for each circuit.")
    job: NonNegative = Field(default=0.0, description="The fee for each job.")
    unit: Text = Field(default="credits", description="What these are counted in, such as USD or HQC.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (self.shot or self.circuit or self.job):
            raise KeyFault(
                "shot", f"no price is above 0, so no budget would hold. Write it like {self.example}."
            )
        return self
