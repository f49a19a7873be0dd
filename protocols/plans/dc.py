"""The two protocols of Mina et al. 2017: direct current at set times, against discharges."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from typing import ClassVar, Literal, Self

from pydantic import Field, model_validator

from drivers.stimuli import DirectCurrent
from protocols import events
from protocols.detection import DetectorSettings
from protocols.earlier_history import EarlierHistory, left_of
from protocols.history import History, Row
from protocols.live_discharges import RECOGNISING_S
from protocols.plans.base import LONGEST_S, Protocol, WorstCase, site_named
from protocols.plans.dc_summary import dc_summary
from protocols.sites import Site
from protocols.steps import Context, Deliver, Detect, Plan, Sham, Wait, Watch
from protocols.windows import windows_in

MOST_EPOCHS = 10_000
PERIODS = ("baseline", "washout", "post")
_COURSE_S = 60.0
_Order = Callable[[list[bool]], list[bool]]  # of a block's real epochs and shams


class DcProtocol(Protocol):
    """``pairs`` are the conditions that are compared. A condition's own p is against shams, if there are any."""

    pairs: ClassVar[tuple[tuple[str, str], ...]]

    site: str | None = Field(
        default=None, description="The name of the site to stimulate. If left out, it is the rig's first site."
    )
    current_ua: float = Field(
        default=1.0,
        gt=0,
        description="The size of the direct current. Its direction follows from the protocol and from the site's "
        "cathode_terminal.",
    )
    epoch_s: float = Field(default=50.0, ge=0.1, le=3600, description="How long the current flows in each epoch.")
    baseline_s: float = Field(
        default=3600.0, ge=2, le=LONGEST_S, description="How long discharges are measured before the first epoch."
    )
    detector: DetectorSettings = Field(
        default=DetectorSettings(), description="How discharges are found in the signal."
    )

    def current(self, site: Site, polarity: str) -> DirectCurrent:
        sign = site.cathodal_sign() * (1 if polarity == "cathodal" else -1)
        return DirectCurrent(sign * self.current_ua, self.epoch_s)

    @property
    @abstractmethod
    def pause_s(self) -> float:
        """From the end of an epoch to the earliest start of the next."""

    @property
    @abstractmethod
    def window_length_s(self) -> float: ...

    @property
    def least_learning_s(self) -> float:
        """The threshold is never learnt from less than this, whatever interrupts the baseline."""
        return min(self.detector.learn_s, self.baseline_s) / 2

    def detecting(self, site: Site) -> Detect:
        return Detect(site.name, self.detector, min(_COURSE_S, max(1.0, self.baseline_s / 4)))

    def opening(self, done: EarlierHistory) -> Iterator[Wait | Watch]:
        """What is left of the baseline. After a break, the last epoch's rest comes first."""
        epochs = [entry for entry in done.entries if isinstance(entry.event, events.ShamStarted)]
        rested_s = min([done.rested_s, *(max(0.0, -entry.time_s - self.epoch_s) for entry in epochs[-1:])])
        if done.entries:
            # The signal must show first that the earlier threshold still fits it.
            yield Wait(max(self.pause_s - rested_s, min(RECOGNISING_S, self.least_learning_s)))
        baseline = list(self.period("baseline", self.baseline_s, done))
        short_s = self.least_learning_s - sum(each.duration_s for each in baseline)
        if short_s > 0 and not done.since_move.of(events.BackgroundHeld):
            yield Wait(short_s, "learning the background")
        yield from baseline

    def period(self, condition: str, duration_s: float, done: EarlierHistory) -> Iterator[Watch]:
        """What is left of it, unless epochs have followed."""
        if (condition, duration_s) not in self.passed_over(done):
            yield from self._unmeasured(condition, duration_s, done)

    def _unmeasured(self, condition: str, duration_s: float, done: EarlierHistory) -> Iterator[Watch]:
        """No window is measured twice, and one that was cut is begun again."""
        windows = (each for each in done.of(events.WindowMeasured) if each.condition == condition)
        left_s = duration_s - sum(each.end_s - each.start_s for each in windows)
        if left_s > min(self.window_length_s, duration_s) / 2:
            yield Watch(left_s, condition, self.window_length_s)

    def passed_over(self, done: EarlierHistory) -> list[tuple[str, float]]:
        """The periods, with their lengths, that epochs have followed. They cannot be taken up again."""
        return [("baseline", self.baseline_s)] if len(done.flowed()) + len(done.of(events.ShamStarted)) else []

    def lost(self, done: EarlierHistory) -> list[str]:
        left = (step for period in self.passed_over(done) for step in self._unmeasured(*period, done))
        return [f"{windows_in(step)} of the {step.condition}'s windows" for step in left]

    def after(self, condition: str, *, is_whole: bool = True) -> Wait | Watch:
        """An epoch that was cut is not the treatment, so it has no window. It is not given again."""
        return (
            Watch(self.pause_s, condition, self.window_length_s, after_epoch=True) if is_whole else Wait(self.pause_s)
        )

    def summary(self, history: History) -> Row:
        return dc_summary(history, self.pairs)


def as_wait(step: Wait | Watch) -> Wait:
    return Wait(step.duration_s, step.condition) if isinstance(step, Watch) else step


class _Timed(DcProtocol):
    epochs: int = Field(ge=0, le=MOST_EPOCHS)
    sham_epochs: int = Field(
        default=0,
        ge=0,
        le=MOST_EPOCHS,
        description="The number of sham epochs, which have no current, to shuffle among the real ones of each "
        "polarity. Each polarity is then tested against its shams. With epochs = 0 they make a control session.",
    )

    @model_validator(mode="after")
    def _has_epochs(self) -> Self:
        if not self.epochs + self.sham_epochs:
            raise ValueError("epochs and sham_epochs are both 0; to give nothing, use the protocol record")
        return self

    @abstractmethod
    def course(self, site: Site, context: Context, order: _Order) -> Iterator[Deliver | Sham | Wait | Watch]:
        """The epochs and periods that are left, without the rest that follows each epoch."""

    def blocks_over(self, done: EarlierHistory) -> int:
        """The first release could pass over an epoch that never started. It cannot be put in later."""
        has_moved_on = any(wait.label in ("washout", "post") for wait in done.of(events.WaitStarted))
        return int(has_moved_on or len(self.passed_over(done)) > 1)

    def lost(self, done: EarlierHistory) -> list[str]:
        first = next((given.intended.stage for given in done.stimuli.values()), "")
        skipped = (self.epochs - len(done.flowed(first))) * self.blocks_over(done)
        return super().lost(done) + [f"{skipped} of the {first} epochs, which never started"] * (skipped > 0)

    def block(
        self, site: Site, polarity: str, place: int, done: EarlierHistory, order: _Order
    ) -> Iterator[Deliver | Sham]:
        if place < self.blocks_over(done):
            return
        shams = min(self.sham_epochs, max(0, len(done.of(events.ShamStarted)) - place * self.sham_epochs))
        planned = order([True] * self.epochs + [False] * self.sham_epochs)
        for is_real in left_of(planned, [True] * len(done.flowed(polarity)) + [False] * shams):
            yield (
                Deliver(self.current(site, polarity), site.name, polarity) if is_real else Sham(self.epoch_s, site.name)
            )

    def plan(self, context: Context) -> Plan:
        site = site_named(self.site, context.sites)
        yield self.detecting(site)
        for step in self.course(site, context, lambda lots: context.rng.permutation(lots).tolist()):
            reply = yield step
            if isinstance(step, Deliver):
                yield self.after(step.stage, is_whole=reply.complete)
            elif isinstance(step, Sham):
                yield self.after("sham")

    def worst_case(self, context: Context) -> WorstCase:
        shams = 0
        for step in self.course(site_named(self.site, context.sites), context, lambda lots: lots):
            if isinstance(step, Sham):
                shams += 1
            else:
                yield from (step, Wait(self.pause_s)) if isinstance(step, Deliver) else [as_wait(step)]
        if shams:
            # They fall anywhere among the epochs, so no rest that a limit counts on may depend on them.
            yield Wait(shams * (self.epoch_s + self.pause_s), "shams, among the epochs")


class Polarity(_Timed):
    """Compares the effects of cathodal and anodal direct current on discharges: protocol 1 of Mina et al. 2017.

    After a baseline it gives the epochs of one polarity, waits, and gives those of the other.
    """

    pairs = (
        *((name, "baseline") for name in ("cathodal", "anodal", "sham")),
        *(("cathodal", "anodal"), ("cathodal", "sham"), ("anodal", "sham")),
    )

    epochs: int = Field(default=4, ge=0, le=MOST_EPOCHS, description="The number of epochs of each polarity.")
    rest_s: float = Field(default=300.0, ge=1, le=LONGEST_S, description="How long to wait after each epoch.")
    washout_s: float = Field(
        default=3600.0,
        ge=0,
        le=LONGEST_S,
        description="How long to wait between the two polarities, for the effect of the first to wear off.",
    )
    window_s: float = Field(
        default=60.0,
        ge=1,
        le=LONGEST_S,
        description="How long discharges are measured after each epoch, once the amplifier has recovered. It is cut "
        "to rest_s.",
    )
    order: Literal["cathodal-first", "anodal-first", "random"] = Field(
        default="cathodal-first", description='Which polarity comes first. With "random" it is drawn from the seed.'
    )

    @property
    def pause_s(self) -> float:
        return self.rest_s

    @property
    def window_length_s(self) -> float:
        return min(self.window_s, self.rest_s)

    def summary(self, history: History) -> Row:
        return dc_summary(history, self.pairs, self.sham_epochs)

    def passed_over(self, done: EarlierHistory) -> list[tuple[str, float]]:
        polarities = {given.intended.stage for given in done.flowed()}
        is_second = len(polarities) > 1 or len(done.of(events.ShamStarted)) > self.sham_epochs
        return super().passed_over(done) + [("washout", self.washout_s)] * is_second

    def course(self, site: Site, context: Context, order: _Order) -> Iterator[Deliver | Sham | Wait | Watch]:
        done, coin = context.done, context.rng.random() < 0.5
        anodal_first = coin if self.order == "random" else self.order == "anodal-first"
        first, second = ("anodal", "cathodal") if anodal_first else ("cathodal", "anodal")
        yield from self.opening(done)
        yield from self.block(site, first, 0, done, order)
        yield from self.period("washout", self.washout_s, done)
        yield from self.block(site, second, 1, done, order)


class Cathodal(_Timed):
    """Gives cathodal direct current at regular times, to suppress discharges: protocol 2 of Mina et al. 2017.

    The discharges between the epochs are compared with those before the first epoch and after the last.
    """

    pairs = (
        *((name, "baseline") for name in ("cathodal", "post", "sham")),
        *(("cathodal", "post"), ("cathodal", "sham")),
    )

    epochs: int = Field(default=11, ge=0, le=MOST_EPOCHS, description="The number of epochs of cathodal current.")
    interval_s: float = Field(
        default=300.0,
        gt=0,
        le=LONGEST_S,
        description="The time from the start of one epoch to the start of the next, at least 1 s more than epoch_s. "
        "Discharges are measured in the time between epochs.",
    )
    post_s: float = Field(
        default=3600.0,
        ge=0,
        le=LONGEST_S,
        description="How long discharges are measured at the end, when no more current is given.",
    )

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self.pause_s < 1:
            raise ValueError(f"interval_s must exceed epoch_s, {self.epoch_s:g} s, by 1 s or more")
        return self

    @property
    def pause_s(self) -> float:
        return self.interval_s - self.epoch_s

    @property
    def window_length_s(self) -> float:
        return self.pause_s

    def course(self, site: Site, context: Context, order: _Order) -> Iterator[Deliver | Sham | Wait | Watch]:
        yield from self.opening(context.done)
        yield from self.block(site, "cathodal", 0, context.done, order)
        yield from self.period("post", self.post_s, context.done)
