"""Declining is a value. Exceptions are for what is final, and for a limit that a solver meets deep inside its work."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

from bridge.errors import FinalError, LimitError, NoAnswerError

T = TypeVar("T")


class Declined(NamedTuple):
    reason: str
    # False where the method is simply meant for something else, which would tell a user nothing.
    is_telling: bool = False
    cause: NoAnswerError | None = None  # where the method was tried, and met a limit
    element: str | None = None
    culprit: tuple[str | None, Hashable] | None = (
        None  # the method and its subject, where it had accepted and gave up on the way
    )
    is_fault: bool = False  # its answer broke an invariant

    @property
    def error(self) -> NoAnswerError:
        return self.cause or NoAnswerError(self.reason, element=self.element)


class WithdrawalError(LimitError):
    """Carries a module's `Declined` out of the quadrature or search that asked for its curve."""

    def __init__(self, declined: Declined) -> None:
        super().__init__(declined.reason, element=declined.element)
        self.declined = declined


def attempt(work: Callable[[], T | Declined]) -> T | Declined:
    """The one place where a solver's limit becomes a value."""
    try:
        return work()
    except FinalError:
        raise
    except WithdrawalError as error:
        return error.declined
    except NoAnswerError as error:
        return Declined(error.message, is_telling=True, cause=error.with_traceback(None), element=error.element)


def required(outcome: T | Declined) -> T:
    """For a caller that has no other method to turn to."""
    if isinstance(outcome, Declined):
        raise outcome.error
    return outcome


def decisive(refusals: Iterable[Declined]) -> Declined:
    """The one that best says why there is no answer: the last that was tried, or else the last that is telling."""
    return max(reversed(list(refusals)), key=lambda each: (each.cause is not None, each.is_telling))


@dataclass(frozen=True)
class Selection(Generic[T]):
    """The first method of a table that accepts, with what it offers. Both are None where all have declined."""

    method: str | None
    offer: T | None
    declined: tuple[tuple[str, Declined], ...]
    faults: tuple[str, ...] = ()  # warnings about the methods whose answers broke an invariant

    @property
    def refusal(self) -> Declined:
        """Why no better method, or none at all, was taken."""
        refusals = [declined for _, declined in self.declined]
        return decisive(refusals or [Declined("this engine has no method for it")])._replace(culprit=None)
