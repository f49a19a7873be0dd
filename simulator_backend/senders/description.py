"""The words in which a sender is described."""

from dataclasses import dataclass
from enum import Enum, auto


class Stamping(Enum):
    EXACT = auto()
    AT_PUSH = auto()  # given to the chunk's last sample; the others are counted back
    AT_PREVIOUS_PUSH = auto()
    EACH_AT_PUSH = auto()  # so stamps bunch, then jump
    DEVICE_CLOCK = auto()  # plus an offset that creeps toward the PC's clock
    COMPUTED = auto()  # from the count, one chunk ahead of the clock


class Content(Enum):
    """What a channel holds that is no site's."""

    NOISE = auto()
    ZERO = auto()
    ANALOG_SYNC = auto()  # in volts
    WORD = auto()
    CHANGES = auto()  # the word where it changes, else -1
    LAST_READ_CHANGES = auto()  # the same, but of the last 5 kHz reading in each sample alone
    NO_CHANGES = auto()  # the change channel of a port with nothing plugged in
    MARKER_NUMBER = auto()  # at a marker, else -1
    COUNTER = auto()


class Marking(Enum):
    """What a stream beside the signal sends."""

    NOTHING = auto()
    CODES = auto()  # the word at each change, dated to its sample
    CODES_READ_FAST = auto()  # the same, with the edges that fall between two samples
    CODES_AT_CHUNK = auto()
    CODES_NEVER_ZERO = auto()  # once for each chunk that holds them, with the chunk's stamp
    CODES_MISDATED = auto()  # from an assumed 0 in each chunk, and months ahead
    LINE_STATES = auto()
    NUMBERED = auto()
    REGULAR = auto()  # a number for each sample
    ANNOTATIONS = auto()


@dataclass(frozen=True)
class Port:
    """The digital inputs. ``idle`` is the word at rest, so a sync bit that is set in it is an inverted line."""

    idle: int = 0
    sync_bit: int = 0
    camera_bit: int | None = None


@dataclass(frozen=True)
class SenderChannel:
    label: str
    content: Content
    unit: str = ""


@dataclass(frozen=True)
class Markers:
    name: str
    marking: Marking
    source_id: str
    kind: str = "Markers"
    value_format: str = "string"
    labels: tuple[str, ...] = ("",)


@dataclass(frozen=True)
class Sender:
    name: str
    source_id: str
    rate_hz: float
    kind: str = "EEG"
    value_format: str = "float32"

    label: str = "Ch{n}"  # of a site's channel; empty for none
    first_number: int = 1
    unit: str = "microvolts"  # as declared
    uv_per_unit: float = 1.0  # as sent
    step_uv: float | None = None
    declared_scale: tuple[str, float] | None = None  # a tag of each site's channel, and its value
    hides_scale: bool = False  # the header does not lead to ``uv_per_unit``
    starts_with_zeros: bool = False
    before: tuple[SenderChannel, ...] = ()
    after: tuple[SenderChannel, ...] = ()

    chunk_samples: int | None = None
    chunk_s: float = 0.01  # unless it counts samples
    chunks_vary: bool = False
    loses_whole_chunks: bool = False
    sent_every_s: float | None = None  # LSL holds pushes back for this long
    jitter_s: float = 0.003
    stamping: Stamping = Stamping.AT_PUSH
    stamped_early_s: float = 0.0

    port: Port = Port()
    markers: tuple[Markers, ...] = ()
    counter_turn: int = 2**24  # the count that is reached soon after the start
    counter_wraps: bool = False
