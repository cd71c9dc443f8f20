"""On the head of a cluster: python wait_for_nodes.py COUNT"""

import sys
import time

import ray

wanted, deadline = int(sys.argv[1]), time.monotonic() + 600
ray.init("auto", logging_level="ERROR")
while (alive := sum(node["Alive"] for node in ray.nodes())) < wanted:
    if time.monotonic() > deadline:
        sys.exit(f"only {alive} of {wanted} nodes joined; see `ray monitor cluster.yaml`")
    time.sleep(2)
print(f"{alive} nodes have joined")
