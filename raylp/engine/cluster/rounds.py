"""The driver's side of a round: down the tree of direct links, or else by Ray's actor calls."""

import os
import secrets
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import ray
from ray.exceptions import RayError

from raylp.engine.cluster.actor import lack_of_room, outcome_of
from raylp.engine.cluster.envelopes import Envelope, Packer
from raylp.engine.cluster.links import Address, Broken
from raylp.engine.cluster.session import Cluster
from raylp.engine.cluster.tree import Branches, Invitation, Outcome, combined_up_the_tree
from raylp.engine.cluster.watch import Watch
from raylp.engine.context import Context
from raylp.engine.messages import Message, size_of
from raylp.engine.worker import Lost, Request
from raylp.model import InputError

PORTS = "19000-19999"
"""The last of those that Ray takes for its own workers, so they are open on a working cluster."""
_INLINE_BYTES = 100_000  # Ray would store a larger argument once for each actor
_POLL_SECONDS = 0.2
_MOST_FAILURES = 2  # of links between actors that are well, with no round between


@dataclass(eq=False)
class Member:
    """What the driver knows of an actor. ``knows`` has the code of the stages that it was sent."""

    handle: Any
    node: str = ""
    process: int = 0
    died: bool = False
    address: Address | None = None
    knows: set[bytes | None] = field(default_factory=set)


class Rounds:
    """Among the ``actors``, whose list its owner changes before it calls ``unlink``."""

    def __init__(self, cluster: Cluster, actors: list[Member]) -> None:
        self._cluster, self._actors, self._packer = cluster, actors, Packer()
        self._key, self._ports = secrets.token_bytes(32), _ports(is_private=cluster.is_private)
        self._generation = self._failures = 0
        self._tree: Branches | None = None
        self._sent: dict[bytes | None, int] = {}
        """How many of the first workers have had each stage's code over the tree."""
        self.notes: tuple[str, ...] = ()

    def run(self, requests: dict[int, Request], context: Context) -> list[Outcome] | Lost:
        """Blocks, and the code that makes them, always go through Ray."""
        self._cluster.require_head()
        watch, request = Watch(self._cluster, self._actors, context), next(iter(requests.values()))
        is_prefix = len(requests) - 1 == next(reversed(requests))
        try:
            while is_prefix and request.action not in ("load", "change") and not self.notes:
                try:
                    tree = self._tree or self._link(watch)
                except Broken as error:
                    if (lost := self._broken(error, watch)).workers:
                        return lost
                    continue
                try:
                    return self._over_links(tree, list(requests.values()), watch)
                except Broken as error:
                    return self._broken(error, watch)
            return self._by_calls(requests, watch, is_prefix=is_prefix)
        except BaseException:
            self.unlink()
            raise

    def submit(self, worker: int, request: Request) -> Any:
        """Send one request through Ray, without waiting for it."""
        envelope = self._packer.envelope([request])
        return self._call(self._actors[worker], envelope, envelope.common, [])

    def finished(self, calls: list[Any]) -> list[tuple[Any, Outcome | None]]:
        """After a short wait, those of the submitted that have ended."""
        self._cluster.require_head()
        ready = ray.wait(calls, timeout=_POLL_SECONDS)[0]
        return [(call, outcome_of(call)) for call in ready]

    def unlink(self) -> None:
        """Cancel what may be under way on the tree. The next round links it again."""
        tree, self._tree = self._tree, None
        if tree:
            self._generation += 1
            self._sent.clear()
            tree.close()

    def close(self) -> None:
        self.unlink()
        self._packer.close()

    def _link(self, watch: Watch) -> Branches:
        new = [actor for actor in self._actors if actor.address is None]
        calls = [actor.handle.listen.remote(self._key, self._ports) for actor in new]
        self._wait_for(calls, watch)
        cause = ""
        for actor, call in zip(new, calls, strict=True):
            with suppress(RayError):
                if isinstance(found := ray.get(call), Address):
                    actor.address = found
                else:
                    cause = found
        addresses = [actor.address for actor in self._actors if actor.address]
        if len(addresses) < len(self._actors):
            raise Broken(cause or "an actor was lost")
        invitation = Invitation(self._generation, range(len(addresses)), addresses)
        self._tree = Branches(invitation, self._key, of_driver=True)
        self._tree.await_readiness(watch.over_links)
        return self._tree

    def _over_links(self, tree: Branches, requests: list[Request], watch: Watch) -> list[Outcome]:
        envelope = self._packer.envelope(requests)
        code, is_new = envelope.code, self._sent.get(envelope.code, 0) < envelope.count
        tree.send(envelope if is_new else envelope._replace(code=None))
        outcomes = tree.outcomes(watch.over_links)
        if is_new and not any(isinstance(outcome, Exception) for outcome in outcomes):
            self._sent[code] = envelope.count
        self._failures = 0
        return outcomes

    def _broken(self, error: Broken, watch: Watch) -> Lost:
        lost = self._roll_call(watch)
        self._failures += not lost.workers
        if self._failures >= _MOST_FAILURES:
            self.notes = (f"rounds went by Ray's slower calls, as direct links failed: {error}",)
        return lost

    def _roll_call(self, watch: Watch) -> Lost:
        """Cancel the round on every actor, and find those that are gone."""
        self.unlink()
        self._generation += 1
        calls = [actor.handle.settle.remote(self._generation) for actor in self._actors]
        self._wait_for(calls, watch)
        lost, has_scratch = [], False
        for worker, call in enumerate(calls):
            try:
                has_scratch |= ray.get(call)
            except RayError as error:
                if shortage := lack_of_room(error):
                    raise shortage from error
                lost.append(worker)
        return Lost(lost, has_scratch)

    def _by_calls(
        self, requests: dict[int, Request], watch: Watch, *, is_prefix: bool
    ) -> list[Outcome] | Lost:
        actors, listed = [self._actors[worker] for worker in requests], list(requests.values())
        if listed[0].action == "load":
            pairs = zip(actors, listed, strict=True)
            calls = [actor.handle.load.remote(self._generation, each) for actor, each in pairs]
        else:
            envelope = self._packer.envelope(listed)
            is_long = size_of(envelope.common) > _INLINE_BYTES
            common = ray.put(envelope.common) if is_long else envelope.common
            calls = [
                self._call(actor, envelope, common, envelope.own[k : k + 1])
                for k, actor in enumerate(actors)
            ]
        try:
            self._wait_for(calls, watch)
        except BaseException:
            self._cancel(calls)
            raise
        outcomes = [outcome for outcome in map(outcome_of, calls) if outcome is not None]
        if len(outcomes) < len(calls):
            return self._roll_call(watch)
        # The same grouping as over links gives the same bits.
        return (
            combined_up_the_tree(listed[0], outcomes, len(self._actors)) if is_prefix else outcomes
        )

    def _call(self, actor: Member, envelope: Envelope, common: Any, own: list[Message]) -> Any:
        code = None if envelope.code in actor.knows else envelope.code
        call = actor.handle.run.remote(self._generation, common, own, code)
        actor.knows.add(envelope.code)
        return call

    def _cancel(self, calls: list[Any]) -> None:
        self.unlink()
        self._generation += 1
        for actor in self._actors:  # a call that never ran did not bring its stage's code
            actor.knows.clear()
        for call in () if self._cluster.head_is_lost else calls:
            ray.cancel(call)

    def _wait_for(self, calls: list[Any], watch: Watch) -> None:
        while calls := calls and ray.wait(calls, num_returns=len(calls), timeout=_POLL_SECONDS)[1]:
            watch.over_calls()


def _ports(*, is_private: bool) -> range:
    """A private Ray's actors take any, which is port 0."""
    given = os.environ.get("RAYLP_PORTS") or ("0" if is_private else PORTS)
    first, _, last = given.partition("-")
    with suppress(ValueError):
        if 0 <= int(first) <= int(last or first) < 2**16:
            return range(int(first), int(last or first) + 1)
    raise InputError(f"RAYLP_PORTS must be a range such as {PORTS}, not {given!r}")
