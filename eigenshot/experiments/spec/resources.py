"""The block of a spec that describes a fault-tolerant machine, and how the Hamiltonian is put on it."""

from __future__ import annotations

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from eigenshot.experiments.spec.fields import Auto, Block, KeyFault, Positive, choice, real, whole

Encoding = Literal["auto", "trotter", "pauli", "sparse", "double-factorised", "hubbard"]
_Gates = Annotated[int, whole(0, 10**15)]


class StepSpec(Block):
    """One controlled call to a walk that was costed elsewhere."""

    example = "{norm: 306.3, toffolis: 10912, qubits: 2142}"
    norm: Positive = Field(description="λ: the walk encodes H/λ.")
    toffolis: _Gates = Field(description="The Toffoli gates of one call.")
    qubits: Annotated[int, whole(1, 10**9)] = Field(
        description="The logical qubits of the system and the walk, without the control register."
    )
    t_gates: _Gates = Field(default=0, description="The T gates of one call, apart from its rotations.")
    rotations: _Gates = Field(default=0, description="The rotations of one call, which are synthesised.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (self.toffolis or self.t_gates or self.rotations):
            raise KeyFault("toffolis", "with 0 and no other gates, a call takes no time. Give its gates.")
        return self


class ResourcesSpec(Block):
    """What `eigenshot resources` assumes. A run ignores it."""

    example = "{encoding: auto, physical_error: 1e-3}"
    encoding: Annotated[Encoding, choice(Encoding, double_factorized="double-factorised")] = Field(
        default="auto", description="auto, trotter, or a walk: pauli, sparse, double-factorised, hubbard."
    )
    threshold: Positive | None = Field(
        default=None, description="Below this, sparse and double-factorised drop parts of the integrals."
    )
    step: StepSpec | None = Field(default=None, description="A walk that was costed elsewhere.")
    physical_error: Annotated[
        float, real("a number above 0 and below the surface code's threshold of 0.01", lambda x: 0 < x < 0.01)
    ] = Field(default=1e-3, description="The chance that a physical operation fails.")
    cycle: Annotated[float, real("seconds, above 0 and below 1, such as 1e-6", lambda x: 0 < x < 1)] = Field(
        default=1e-6, description="The seconds that one round of error correction takes."
    )
    factories: Annotated[int | Auto, whole(1, 1000, auto=True)] = Field(
        default="auto", description="How many magic-state factories there are; auto tries one to four."
    )

    @classmethod
    def advice(cls, key: str) -> str:
        if key in StepSpec.model_fields:
            return f"It belongs inside step, as in step: {StepSpec.example}."
        if key in ("precision", "overlap", "min_gap"):
            return "It belongs at the top of the spec; check its indentation."
        return super().advice(key)

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.allow_only({"threshold": ("sparse", "double-factorised")}, self.encoding)
        if self.step and self.encoding != "auto":
            raise KeyFault("encoding", "a step is already encoded, and both are given. Keep one.")
        return self
