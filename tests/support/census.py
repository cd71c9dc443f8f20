"""ipm, noting in hosts.txt the machines that hold its blocks."""

import socket
from pathlib import Path

from raylp_plugins.ipm import InteriorPoint

from raylp import add, stage


@stage(reduce=add)
def hosts(block):
    return [socket.gethostname()]


class Census(InteriorPoint):
    def iterate(self, lp, start):
        Path("hosts.txt").write_text(" ".join(sorted(set(lp.run(hosts)))))
        return super().iterate(lp, start)
