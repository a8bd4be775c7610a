"""How a problem is solved, how a site is operated, and where its agents run."""

from dataclasses import dataclass
from pathlib import Path

SUMS = ("exact", "push-sum")
PRIVACIES = ("none", "masked")
STOPS = ("rounds", "certified")


@dataclass(frozen=True)
class Step:
    """The published step size, c / t^gamma."""

    c: float
    gamma: float


@dataclass(frozen=True)
class Settings:
    """The method and its tuning."""

    method: str
    rounds: int
    step: Step | None
    mu_max: float
    tolerance: float
    sums: str
    stop: str
    last_price: float | None = None  # live: that of the cycle before, where a search may begin
    privacy: str = PRIVACIES[0]

    @property
    def exact_sums(self) -> bool:
        return self.sums == SUMS[0]

    @property
    def masked(self) -> bool:
        return self.privacy == PRIVACIES[1]


@dataclass(frozen=True)
class Frequency:
    nominal: float  # Hz
    alarm: float = 0.5  # how far off that is an error


@dataclass(frozen=True)
class Operation:
    """The rules of live operation."""

    period: float
    timeout: float
    fallbacks: tuple[float, ...]  # by agent
    islands: bool
    frequency: Frequency | None = None
    mains: int | None = None  # the agent that is the connection to the grid
    metered: bool = True  # or else the file has no demand and no loads


@dataclass(frozen=True)
class Deployment:
    """Where agents run, and what they accept from outside. It may differ from host to host."""

    name: str  # the ROS namespace, without its leading slash
    hosts: tuple[str, ...] | None  # by agent
    key_file: Path | None
    startup_timeout: float
    input_range: tuple[float, float]
    input_topics: bool
    input_timeout: float | None
