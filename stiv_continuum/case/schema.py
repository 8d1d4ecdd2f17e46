"""The tables of a case. docs/case-file.md describes every key."""

import math
import re
from collections.abc import Callable
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Discriminator, Field, Tag, field_validator, model_validator

from discrete_ref.terms.terms import MOST_POINTS
from stiv_continuum.readers.options import MOST_CELLS, MOST_SPRINGS, Columns, Count, Pair, whole
from stiv_continuum.readers.options import Data as Data
from stiv_continuum.readers.options import Table as Table

CELLS = 64
MOST_PATHS = 100_000_000
MOST_OUTPUTS = 1_000_000
LEAST_TOLERANCE, MOST_TOLERANCE = 1e-13, 0.1
ZERO_CELSIUS = 273.15
BOILING = 100.0  # of water, in Celsius. As kelvin, no molecule in solution is that cold
UNUSED_BY_DEVICE = {"extension": ("stiffness", "drag"), "force": ("stiffness",), "trap": ()}


Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Tolerance = Annotated[float, Field(ge=LEAST_TOLERANCE, le=MOST_TOLERANCE)]
Cells = Annotated[int, Field(ge=2, le=MOST_CELLS), BeforeValidator(whole)]
Springs = Annotated[int, Field(ge=1, le=MOST_SPRINGS), BeforeValidator(whole)]
Outputs = Annotated[int, Field(ge=1, le=MOST_OUTPUTS), BeforeValidator(whole)]
Times = Annotated[list[NonNegative], Field(max_length=MOST_OUTPUTS)]


class FromFile(Columns):
    file: str | None = None


class BiquadraticPotential(Table):
    kind: Literal["biquadratic"] = "biquadratic"
    k1: Positive
    l1: float
    k2: Positive
    l2: float


class PolynomialPotential(Table):
    kind: Literal["polynomial"]
    coefficients: Annotated[list[float], Field(max_length=33)]
    barrier: float | None = None


class TablePotential(FromFile):
    alternatives = ("file", "points")
    kind: Literal["table"]
    points: list[Pair] | None = None
    quantity: Literal["force", "energy"] | None = None
    knots: Count | Literal["auto", "all"] = "auto"
    barrier: float | None = None
    strain_range: Pair | None = None
    extrapolate: bool | None = None


class TwoStatePotential(Table):
    kind: Literal["two-state"]
    length1: float
    k1: Positive
    length2: float
    k2: Positive
    transition_force: float
    barrier_height: Positive


type AnyPotential = BiquadraticPotential | PolynomialPotential | TablePotential | TwoStatePotential


class Linker(Table):
    contour_length: Positive
    persistence_length: Positive
    stretch_modulus: Positive | None = None


class Device(Table):
    kind: Literal["extension", "force", "trap"] = "extension"
    stiffness: Positive | None = None
    drag: Positive | None = None
    linker: Linker | None = None

    @model_validator(mode="after")
    def _a_trap_has_a_stiffness(self) -> Self:
        if self.kind == "trap" and self.stiffness is None:
            raise ValueError("a trap needs device.stiffness")
        return self


class UnitNames(Table):
    force: str
    length: str
    time: str


class Coupling(Table):
    stiffness: NonNegative = 0.0


type Term = str | float | Callable[..., Any] | None


class Terms(Table):
    spring_energy: Term = None
    substrate_energy: Term = None
    drag_factor: Term = None
    coupling_factor: Term = None
    temperature_factor: Term = None
    internal_friction: NonNegative = 0.0
    points: Annotated[int, Field(ge=3, le=MOST_POINTS), BeforeValidator(whole)] | None = None


class TableParameter(FromFile):
    alternatives = ("file", "points")
    points: list[Pair] | None = None


class NormalParameter(Table):
    mean: float = 0.0
    sd: NonNegative
    seed: Annotated[int, Field(ge=0), BeforeValidator(whole)] = 1
    correlation: NonNegative = 0.0


PARAMETER_TABLES: dict[str, type[Table]] = {"table": TableParameter, "normal": NormalParameter}


def _form_of_parameter(value: Any) -> str:
    if isinstance(value, dict | Table):
        return "table" if dict(value).keys() & TableParameter.model_fields else "normal"
    return "list" if isinstance(value, list) else "function" if callable(value) else "number"


type Parameter = Annotated[
    Annotated[float, Tag("number")]
    | Annotated[list[float], Tag("list")]
    | Annotated[TableParameter, Tag("table")]
    | Annotated[NormalParameter, Tag("normal")]
    | Annotated[Callable[..., Any], Tag("function")],
    Discriminator(_form_of_parameter),
]


class Bath(Table):
    alternatives = ("beta", "temperature")
    drag: Positive
    beta: Positive | None = None
    temperature: Positive | str | None = None
    noise_length: NonNegative | Literal["mesh"] = "mesh"

    @field_validator("temperature")
    @classmethod
    def _in_kelvin(cls, given: float | str | None) -> float | str | None:
        """A number, unless it is so cold that a number would look like Celsius."""
        if not isinstance(given, str):
            return given
        found = re.fullmatch(
            r"\s*([-+]?\d*\.?\d+(?:e[-+]?\d+)?)\s*(?:°|deg)?\s*([kc])\s*", given.lower()
        )
        kelvin = float(found[1]) + ZERO_CELSIUS * (found[2] == "c") if found else 0.0
        if not 0 < kelvin < math.inf:
            raise ValueError('give kelvin above 0, as in 298.15, "298.15 K" or "25 °C"')
        return kelvin if kelvin > BOILING else f"{kelvin!r} K"

    @property
    def kelvin(self) -> float:
        """The `temperature`, or 0 without one."""
        return float(str(self.temperature or 0).removesuffix(" K"))


class RampLoading(Table):
    kind: Literal["ramp"] = "ramp"
    start: float
    rate: float


class SineLoading(Table):
    kind: Literal["sine"]
    start: float
    amplitude: float
    period: Positive


class TableLoading(FromFile):
    alternatives = ("file", "points")
    kind: Literal["table"]
    points: list[Pair] | None = None
    resample: Outputs | None = None


class FunctionLoading(Table):
    kind: Literal["function"]
    function: Callable[[float], float]
    kinks: list[float] = Field(default_factory=list)


class Mesh(FromFile):
    alternatives = ("cells", "file", "nodes")
    cells: Cells | None = None
    nodes: list[float] | None = None
    degree: Annotated[int, Field(ge=1, le=3)] = 1
    adaptive: bool = True
    refine: bool = True


class EquilibriumStart(Table):
    kind: Literal["equilibrium"] = "equilibrium"
    noise_length: NonNegative | Literal["mesh"] | None = None


class WellStart(Table):
    kind: Literal["well"]
    well: Annotated[int, Field(ge=1)] = 1


class GivenStart(Table):
    kind: Literal["given"]
    mean: list[float] | str | Callable[..., Any] | None = None
    covariance: list[list[float]] | str | Callable[..., Any] | None = None
    modes: list[NonNegative] | None = None

    @model_validator(mode="after")
    def _one_covariance(self) -> Self:
        if self.covariance is not None and self.modes is not None:
            raise ValueError("give covariance or modes, not both")
        return self


class ResultStart(Table):
    kind: Literal["result"]
    folder: str


class Time(Table):
    end: Positive
    outputs: Outputs | Times = 200
    snapshots: Annotated[int, Field(ge=0, le=MOST_OUTPUTS)] | Times = 3
    checkpoint_seconds: Positive = 60.0

    @model_validator(mode="after")
    def _times_in_order(self) -> Self:
        for key, times in (("outputs", self.outputs), ("snapshots", self.snapshots)):
            if isinstance(times, list) and any(a >= b for a, b in pairwise(times)):
                raise ValueError(f"the times in time.{key} must increase")
            if isinstance(times, list) and times and times[-1] > self.end:
                raise ValueError(f"time.{key} has {times[-1]:g}, after time.end: remove it")
        return self


class Solver(Table):
    method: Literal["tensor", "petsc", "assembled"] = "tensor"
    tolerance: Tolerance = 2e-4
    max_step: Positive | None = None
    fixed_step: Positive | None = None
    variance_floor: Positive | None = None
    diagnostics: bool = True
    share_from: Count = 160
    petsc: dict[str, str | int | float | bool] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _known_petsc_options(self) -> Self:
        for key, value in self.petsc.items():
            if key == "log_view" and isinstance(value, bool):
                continue
            if not key.startswith(("mean_", "covariance_")):
                raise ValueError(
                    f"start solver.petsc.{key} with mean_ or covariance_, or give log_view = true"
                )
            # PETSc can load Python modules and libraries, and write files; a case file may not.
            words = {*key.split("_"), str(value).lower()}
            plain = str(value).replace(".", "").replace("-", "").replace("+", "").replace("_", "")
            viewer = any(word.startswith(("view", "monitor", "converged")) for word in words)
            if words & {"python", "dll", "file", "dump"} or not plain.isalnum():
                raise ValueError(f"solver.petsc.{key} could load code or name a file: remove it")
            if viewer and value is not True:
                raise ValueError(f"solver.petsc.{key} could write a file: set it to true")
        return self


class Chain(Table):
    method: Literal["DOP853", "RK45", "RK23", "Radau", "BDF", "LSODA", "RK4"] = "DOP853"
    tolerance: Tolerance = 1e-9
    step: Positive | None = None


class Limit(Table):
    cells: Cells = 1024
    tolerance: Tolerance = 1e-6


class Density(Table):
    tolerance: Tolerance = 1e-4
    fixed_step: Positive | None = None
    resolution: Annotated[float, Field(ge=0.5, le=50)] = 2.0
    recoil: bool = True


class Langevin(Table):
    paths: Annotated[int, Field(ge=2, le=MOST_PATHS), BeforeValidator(whole)] = 10_000
    seed: Annotated[int, Field(ge=0)] = 1
    step: Positive | None = None
    start: Literal["gaussian", "boltzmann"] = "gaussian"
    entropy_paths: Annotated[int, Field(ge=0), BeforeValidator(whole)] | None = None
    keep_paths: bool = False
    threads: Count | None = None


class Jumps(Table):
    paths: Annotated[int, Field(ge=2, le=MOST_PATHS), BeforeValidator(whole)] = 1000
    seed: Annotated[int, Field(ge=0)] = 1
    keep_paths: bool = False
    threads: Count | None = None


class Auto(Table):
    seconds: Positive = 60.0


class Front(Table):
    window: Pair = Field(default_factory=lambda: [0.0, 1.0])

    @model_validator(mode="after")
    def _window_in_order(self) -> Self:
        if not 0 <= self.window[0] < self.window[1] <= 1:
            raise ValueError("give front.window as [low, high], between 0 and 1")
        return self


KINDS: dict[str, dict[str, type[Table]]] = {
    "potential": {
        "biquadratic": BiquadraticPotential,
        "polynomial": PolynomialPotential,
        "table": TablePotential,
        "two-state": TwoStatePotential,
    },
    "loading": {
        "ramp": RampLoading,
        "sine": SineLoading,
        "table": TableLoading,
        "function": FunctionLoading,
    },
    "initial": {
        "equilibrium": EquilibriumStart,
        "given": GivenStart,
        "result": ResultStart,
        "well": WellStart,
    },
}
"""The tables that come in several kinds."""
