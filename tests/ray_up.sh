#!/usr/bin/env bash
# The real `ray up cluster.yaml`, against a head and two workers on this machine. Each is an sshd
# in network, PID and mount namespaces of its own, with no route to the outside.
#
# Needs root, a C compiler, openssh-server, rsync and iproute2.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
nodes=(10.77.0.10 10.77.0.11 10.77.0.12)

prepare() {  # the only part that uses the network
    scratch=$(mktemp -d /var/tmp/raylp-up.XXXXXX)
    trap 'rm -rf "$scratch"' EXIT
    mkdir "$scratch/source"
    git -C "$checkout" ls-files -z | (cd "$checkout" && xargs -0 cp --parents -t "$scratch/source")
    cd "$scratch/source"
    # The launcher gets an environment and a script of its own, as the trial mounts over /tmp.
    python -m venv "$scratch/env"
    export PATH=$scratch/env/bin:$PATH
    pip install --quiet '.[cluster]'
    python -m build --sdist >/dev/null
    python -c 'import tomllib; project = tomllib.load(open("pyproject.toml", "rb"))
print(*project["build-system"]["requires"], *project["project"]["dependencies"], sep="\n")' >"$scratch/needs"
    pip wheel --quiet -w "$scratch/wheels" "ray[default]==2.61.0" pyomo pandas -r "$scratch/needs"
    unshare --net --pid --mount --fork --mount-proc --kill-child bash "$scratch/source/tests/ray_up.sh" trial "$scratch"
}

node() {  # process 1 of a node
    local scratch=$1 address=$2
    until ip link show "eth${address##*.}" &>/dev/null; do sleep 0.1; done
    ip link set lo up
    ip addr add "$address/24" dev "eth${address##*.}"
    ip link set "eth${address##*.}" up
    ip route add default via 10.77.0.1
    hostname "node${address##*.}"
    mount --bind "$scratch/$address" /root
    for folder in /tmp /dev/shm /run; do mount -t tmpfs tmpfs $folder; done
    mkdir /run/sshd
    /usr/sbin/sshd -D -f "$scratch/sshd_config" &
    wait
}

start_node() {
    local scratch=$1 address=$2 home=$1/$2
    mkdir -p "$home/.ssh" "$home/.config/pip"
    cp "$scratch/key.pub" "$home/.ssh/authorized_keys"
    printf '[global]\nno-index = true\nfind-links = %s\n' "$scratch/wheels" >"$home/.config/pip/pip.conf"
    echo "PATH=$(python -c 'import sys; print(sys.base_prefix)')/bin:\$PATH; source ~/.bashrc" >"$home/.profile"
    touch "$home/.bashrc"
    unshare --net --pid --mount --uts --fork --mount-proc --kill-child bash "$0" node "$scratch" "$address" &
    until [ "$(readlink /proc/$!/ns/net)" != "$(readlink /proc/$$/ns/net)" ]; do sleep 0.1; done
    ip link add "to${address##*.}" type veth peer name "eth${address##*.}" netns $!
    ip link set "to${address##*.}" master bridge up
}

trial() {
    local scratch=$1
    export HOME=$scratch/launcher RAY_USAGE_STATS_ENABLED=0
    mkdir "$HOME"
    mount -t tmpfs tmpfs /tmp
    ip link set lo up
    ip link add name bridge type bridge
    ip addr add 10.77.0.1/24 dev bridge
    ip link set dev bridge up
    for key in key host_key; do ssh-keygen -q -t ed25519 -N '' -f "$scratch/$key"; done
    printf '%s\n' "HostKey $scratch/host_key" 'PermitRootLogin prohibit-password' 'StrictModes no' \
        'UsePAM yes' 'PidFile none' >"$scratch/sshd_config"
    for address in "${nodes[@]}"; do start_node "$scratch" "$address"; done
    on() { ssh -q -i "$scratch/key" -o StrictHostKeyChecking=no -o UserKnownHostsFile=/dev/null "root@$1" "$2"; }

    cd "$scratch/source"
    sed -i "s/192\.0\.2\./10.77.0./g; s/ssh_user: .*/ssh_user: root/; s|ssh_private_key: .*|ssh_private_key: $scratch/key|" cluster.yaml
    ray up --yes --disable-usage-stats cluster.yaml
    ray rsync-up cluster.yaml examples/wait_for_nodes.py wait_for_nodes.py
    ray exec cluster.yaml 'python wait_for_nodes.py 3' || {
        on "${nodes[0]}" 'tail -n 60 /tmp/ray/session_latest/logs/monitor.*'
        exit 1
    }

    raylp generate tall --rows 3000 --columns 20 -o tall.mps
    ray rsync-up cluster.yaml tall.mps tall.mps
    ray rsync-up cluster.yaml tests/support/census.py census.py
    ray exec cluster.yaml 'raylp solve tall.mps --address auto --plugin census.py --screen off -o answer.json'
    ray rsync-down cluster.yaml answer.json answer.json
    raylp verify tall.mps answer.json
    hosts=$(on "${nodes[0]}" 'cat hosts.txt')
    echo "blocks were on: $hosts"
    [ "$hosts" = "node10 node11 node12" ]

    raylp generate two-stage --rows 300 --columns 8 -o plan.mps
    ray rsync-up cluster.yaml plan.mps plan.mps
    ray exec cluster.yaml 'raylp solve plan.mps --address auto --plugin census.py -o plan.json'
    ray rsync-down cluster.yaml plan.json plan.json
    raylp verify plan.mps plan.json
    grep -o 'partition: [0-9]* blocks with a border of 8 columns and 0 rows"' plan.json
    [ "$(on "${nodes[0]}" 'cat hosts.txt')" = "node10 node11 node12" ]
    [ "$(on "${nodes[0]}" 'cat factors.txt')" = "node10 node11 node12" ]

    if grep 'direct links failed' answer.json plan.json; then exit 1; fi

    # Once more with the direct links' ports closed, which must give the very same point.
    firewall() {
        for address in "${nodes[@]}"; do on "$address" "ip rule $1 ipproto tcp dport 19000-19999 blackhole"; done
    }
    firewall add
    ray exec cluster.yaml 'raylp solve plan.mps --address auto --plugin census.py -o closed.json'
    firewall del
    ray rsync-down cluster.yaml closed.json closed.json
    grep -o 'direct links failed[^"]*' closed.json
    [ "$(grep '^ "x":' closed.json)" = "$(grep '^ "x":' plan.json)" ]

    ray rsync-up cluster.yaml examples/two_stage.py two_stage.py
    ray exec cluster.yaml 'RAY_ADDRESS=auto python two_stage.py 600 6' | tee function.log
    expected=$(cd "$scratch" && python source/examples/two_stage.py 600 | grep -o '^optimal [0-9]*\....')
    grep -F "$expected" function.log

    # A Pyomo model: first with Pyomo on the head alone, and then on every node.
    ray rsync-up cluster.yaml examples/farmer.py farmer.py
    on "${nodes[0]}" 'raylp-env/bin/pip install --quiet pyomo pandas'
    ray exec cluster.yaml 'RAY_ADDRESS=auto python farmer.py 6' >lacking.log 2>&1 || true
    grep "block [0-2]: .*pyomo is not installed" lacking.log || { cat lacking.log; exit 1; }
    for address in "${nodes[@]:1}"; do on "$address" 'raylp-env/bin/pip install --quiet pyomo'; done
    ray exec cluster.yaml 'RAY_ADDRESS=auto python farmer.py 6' | grep 'optimal -108390'

    for part in cor tim sto; do ray rsync-up cluster.yaml "examples/farm.$part" "farm.$part"; done
    ray exec cluster.yaml 'raylp solve farm.cor --scenarios 600 --address auto -o farm.parts'
    ray rsync-down cluster.yaml farm.parts/ farm.parts
    raylp verify examples/farm.cor farm.parts --scenarios 600

    ray exec cluster.yaml 'ray job submit -- raylp solve ~/tall.mps --quiet --address auto --output ~/job.json'
    ray rsync-down cluster.yaml job.json job.json
    raylp verify tall.mps job.json

    # The last node fails in mid-solve: the driver waits at its third iteration until then.
    ray rsync-up cluster.yaml tests/support/losing_a_node.py losing_a_node.py
    ray exec cluster.yaml 'python losing_a_node.py' >loss.log &
    until on "${nodes[0]}" 'test -e waiting'; do kill -0 $! && sleep 1; done
    ip link set "to${nodes[2]##*.}" down
    on "${nodes[0]}" 'rm waiting'
    wait $! || { cat loss.log; exit 1; }
    ip link set "to${nodes[2]##*.}" up
    cat loss.log
    grep -F "$expected" loss.log
    grep 'recovered from' loss.log

    ray down --yes cluster.yaml
    for address in "${nodes[@]}"; do
        SECONDS=0
        while on "$address" 'grep -qsx raylet /proc/[0-9]*/comm'; do
            [ $SECONDS -lt 180 ] || { echo "Ray still runs on $address"; exit 1; }
            sleep 2
        done
        echo "Ray has ended on $address, after a wait of $SECONDS s"
    done
    echo "PASSED: three nodes joined, factored blocks in compiled kernels, gave verified answers over direct links and without, outlived the loss of one, and went down"
}

"${@:-prepare}"
