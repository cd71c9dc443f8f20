"""The tree that a round goes down and comes back up.

A branch is a range of workers. Its first passes the round on to the branches of the rest, does its
own part, and combines all in their order. So results are reduced in row order, in a grouping that
depends only on the number of workers.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from raylp.engine.cluster.envelopes import Envelope
from raylp.engine.cluster.links import Address, Broken, Link
from raylp.engine.cluster.wire import dumps, dumps_by_value
from raylp.engine.messages import Message, passed_on, unpickled
from raylp.engine.stages import OWN_MODULES
from raylp.engine.worker import Reply, Request, failure_of, plugin_failure
from raylp.model import RaylpError

Outcome = Reply | RaylpError

_DRIVERS_BRANCHES = 2  # so that the driver's share of a round does not grow with the workers
_BRANCHES = 4  # one more level costs about as much as serving two more branches


def branches(workers: range, *, of_driver: bool = False) -> list[range]:
    count = min(_DRIVERS_BRANCHES if of_driver else _BRANCHES, len(workers))
    cuts = (len(workers) * k // max(count, 1) for k in range(count + 1))
    return [workers[start:stop] for start, stop in pairwise(cuts)]


def combined(request: Request, outcomes: Sequence[Outcome]) -> Outcome:
    """The first error, if there is any."""
    replies = [outcome for outcome in outcomes if isinstance(outcome, Reply)]
    if len(outcomes) == 1 or len(replies) < len(outcomes):
        return next((each for each in outcomes if isinstance(each, RaylpError)), outcomes[0])
    total = replies[0].result
    try:
        for reply in replies[1:] if request.is_reduced else ():
            total = request.stage.reduce(total, reply.result)
    except Exception as error:
        return failure_of(f"the reducer of stage {request.stage.name!r}", error)
    seconds = max(reply.seconds for reply in replies)
    return Reply(total, seconds, any(reply.has_scratch for reply in replies))


def combined_up_the_tree(request: Request, outcomes: Sequence[Outcome], size: int) -> list[Outcome]:
    """What the driver would get from a tree of ``size`` workers, whose first had these outcomes."""

    def of(parts: list[range]) -> Iterator[Outcome]:
        for part in (part for part in parts if part.start < len(outcomes)):
            yield combined(request, [outcomes[part.start], *of(branches(part[1:]))])

    return list(of(branches(range(size), of_driver=True)))


class Invitation(NamedTuple):
    """The first message on a link: the branch that the receiver is to lead, with its addresses."""

    generation: int
    workers: range
    addresses: list[Address]


class Branches:
    """The links from the driver, or from a worker, to the first worker of each of its branches.
    Closing them cancels the round at hand, all the way down."""

    def __init__(self, invitation: Invitation, key: bytes, *, of_driver: bool = False) -> None:
        generation, workers, addresses = invitation
        self._first, self._links = workers.start, list[tuple[range, Link]]()
        self._asked: list[Link] = []
        try:
            for part in branches(workers if of_driver else workers[1:], of_driver=of_driver):
                own = addresses[part.start - workers.start : part.stop - workers.start]
                self._links.append((part, link := Link.to(own[0], key)))
                link.send(Invitation(generation, part, own))
        except BaseException:
            self.close()
            raise

    def await_readiness(self, poll: Callable[[], None]) -> None:
        """Each branch answers its invitation with nothing, or with why it could not link."""
        for _, link in self._links:
            if cause := link.receive(poll):
                raise Broken(cause)

    def send(self, envelope: Envelope) -> None:
        count, common, own, code = envelope
        self._asked = []
        for part, link in self._links:
            if part.start < count:
                theirs = own[part.start - self._first : part.stop - self._first]
                link.send((count, passed_on(common), list(map(passed_on, theirs)), code))
                self._asked.append(link)

    def outcomes(self, poll: Callable[[], None]) -> list[Outcome]:
        return [unpacked(link.receive(poll)) for link in self._asked]

    def close(self) -> None:
        for _, link in self._links:
            link.close()


def unpacked(message: Message) -> Outcome:
    try:
        outcome = unpickled(message)
    except Exception as error:
        return plugin_failure("moving a stage's result from an actor", error)
    return Reply._make(outcome) if type(outcome) is tuple else outcome


def packed(request: Request | None, outcome: Outcome) -> Message:
    """A plain tuple pickles quickest. An outside stage's result may hold its own classes, whose
    module an actor must not look for."""
    is_ours = (
        request and request.stage and request.stage.function.__module__.startswith(OWN_MODULES)
    )
    try:
        pack = dumps if is_ours else dumps_by_value
        return pack(tuple(outcome) if isinstance(outcome, Reply) else outcome)
    except Exception as error:
        return dumps(plugin_failure("moving a stage's result from an actor", error))
