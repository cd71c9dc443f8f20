"""A round's requests as bytes: what all workers get stands once, beside what each gets alone."""

import pickle
from typing import Any, NamedTuple

from raylp.engine.cluster.shipping import Shipper
from raylp.engine.cluster.wire import dumps
from raylp.engine.messages import Message, unpickled
from raylp.engine.method import Method
from raylp.engine.stages import Stage
from raylp.engine.worker import Request, plugin_failure


class Envelope(NamedTuple):
    """For the workers up to ``count``. ``common`` is the request, with a number in place of its
    stage. ``own`` has the arguments that differ, for each worker from the receiver on."""

    count: int  # type: ignore[assignment]
    common: Message
    own: list[Message]
    code: bytes | None
    """The stage, if a receiver may not have it yet."""

    def opened(self, stages: dict[int, Stage[Any]]) -> Request:
        """The receiver's own request. ``stages`` are those that it has been sent."""
        action, table, number, args = unpickled(self.common)
        if self.code is not None:
            stages[number] = pickle.loads(self.code)
        for place, value in unpickled(self.own[0]).items() if self.own else ():
            args[place] = value
        return Request(action, table, stages.get(number), tuple(args))


class Packer:
    """Numbers the stages, and pickles each once."""

    def __init__(self) -> None:
        self._stages: dict[Stage[Any], tuple[int, bytes]] = {}
        self._shipper = Shipper()

    def envelope(self, requests: list[Request]) -> Envelope:
        """It has the code, which the sender takes out for those who have had it."""
        action, table, stage, args = first = requests[0]
        others = [] if requests[-1] is first else requests
        differing = [k for k, arg in enumerate(args) if any(r.args[k] is not arg for r in others)]
        common = [None if k in differing else arg for k, arg in enumerate(args)]
        try:
            if stage is not None and stage not in self._stages:
                self._stages[stage] = len(self._stages) + 1, self._shipper.pack(stage)
            for method in (arg for arg in args if Method in type(arg).__mro__):
                self._shipper.register(type(method).__module__)
            number, code = self._stages.get(stage, (0, None))
            own = [dumps({k: r.args[k] for k in differing}) for r in others if differing]
            return Envelope(len(requests), dumps((action, table, number, common)), own, code)
        except (TypeError, pickle.PicklingError) as error:
            raise plugin_failure(f"pickling stage {stage.name!r}", error) from error

    def close(self) -> None:
        self._shipper.close()
