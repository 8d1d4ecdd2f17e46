"""What a user is told of a run, a fit or a study. Programs go by a note's code, not its words."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum, auto


class Code(StrEnum):
    """What a note is about. Its value is its name in lower case, and is stored."""

    # Files and tables
    CUT_SHORT = auto()
    ROWS_LEFT_OUT = auto()
    PART_CHOSEN = auto()
    COLUMNS_CHOSEN = auto()
    TIMES_SPREAD = auto()
    ERRORS_UNUSED = auto()
    UNITS_CONVERTED = auto()
    UNITS_ASSUMED = auto()
    TABLE_FITTED = auto()
    TABLE_TRIMMED = auto()
    BLOCKS_DIFFER = auto()
    BLOCKS_SHIFTED = auto()
    TABLE_LEFT = auto()
    TABLE_MISSED = auto()

    # The case and its start
    NOISE_RESCALED = auto()
    LOADING_RESAMPLED = auto()
    MANY_KINKS = auto()
    START_REBUILT = auto()
    PATHS_REPEATED = auto()
    STARTS_WITH_WALL = auto()
    UNSTABLE_START = auto()
    METASTABLE_START = auto()
    STEERED = auto()
    STOPPED = auto()
    STEPS_CHANGED = auto()

    # The limits of a model
    HOPPING_MATTERS = auto()
    HOPPING_UNJUDGED = auto()
    UNSEPARATED = auto()
    NOT_AT_REST = auto()
    NEGATIVE_STIFFNESS = auto()
    ILL_POSED = auto()
    FEW_SPRINGS = auto()
    FEW_DOMAINS = auto()
    SMALL_LOOPS = auto()
    HOP_UNLOADS = auto()
    ONE_SIDED_HOPS = auto()
    FEW_SNAPS = auto()
    SHARP_FRONT = auto()
    SUDDEN_JUMP = auto()
    SHALLOW_HOPS = auto()
    HASTY_HOPS = auto()
    VISCOUS_PULL = auto()
    DEAR_WALL = auto()
    NO_ENTROPY = auto()
    FEW_PATHS = auto()
    ADVICE = auto()

    # The limits of a solver
    MESH_TOO_COARSE = auto()
    MESH_TOO_STIFF = auto()
    MESH_PINS_WALL = auto()
    BELOW_ROUND_OFF = auto()
    CUSP_BLUNTED = auto()
    VARIANCE_FLOOR = auto()
    SINGULAR_COVARIANCE = auto()
    ENERGY_BALANCE = auto()
    SECOND_LAW = auto()
    UNLIKE_RANKS = auto()
    TERM_FINER_THAN_MESH = auto()
    COARSE_TYPES = auto()

    # Fronts
    UNSTEADY_FRONT = auto()
    NO_DRIVING_FORCE = auto()
    FRONTS_FROM_FIELDS = auto()

    # Fits and studies
    LOADING_SHARED = auto()
    HISTORY = auto()
    OVERHANG = auto()
    OUTLIERS = auto()
    MISFIT = auto()
    RUPTURE = auto()
    APPROACH = auto()
    SPIKES = auto()
    SAWTOOTH = auto()
    WRONG_SCALE = auto()
    UNDETERMINED = auto()
    AT_BOUND = auto()
    CURVES_DISAGREE = auto()
    NO_CASE_FILE = auto()
    FITTED_RUN_FAILS = auto()
    NO_COVARIANCE_ERROR = auto()
    LOW_ORDERS = auto()
    BETA_HELD = auto()
    MODEL_CHOSEN = auto()
    RUNS_FAILED = auto()
    NO_BAND = auto()
    KEY_KEPT = auto()
    NOT_CONFIRMED = auto()
    NO_GAIN = auto()
    UNCHECKED = auto()

    # Other releases
    WITHOUT_RECOIL = auto()
    OLD_TEMPERATURE = auto()
    COLD_PARENT = auto()
    OLD_EQUILIBRIUM = auto()
    UNKNOWN = auto()


CAUSES_OF_A_MISFIT = Code.RUPTURE, Code.APPROACH, Code.SPIKES, Code.SAWTOOTH, Code.WRONG_SCALE
"""The status of a fit that has failed repeats these."""


@dataclass(frozen=True)
class Note:
    """A sentence with its `code`. `doubts` is true if a reported number may be wrong."""

    code: Code
    text: str
    doubts: bool

    def __str__(self) -> str:
        return self.text

    @property
    def labelled(self) -> str:
        """As it is printed."""
        return f"warning: {self}" if self.doubts else f"note: {self}"

    def about(self, source: str) -> "Note":
        """With the name of a file or a run before it."""
        return Note(self.code, f"{source}: {self}", self.doubts)


def doubt(code: Code, text: str) -> Note:
    """A reported number may be wrong."""
    return Note(code, text, doubts=True)


def remark(code: Code, text: str) -> Note:
    """The numbers stand, but there is something to know."""
    return Note(code, text, doubts=False)


def has(notes: Iterable[Note], *codes: Code) -> bool:
    """Whether any note has one of these codes."""
    return any(note.code in codes for note in notes)
