# raylp on your own machines, over SSH. Edit the addresses and the user; see docs/cluster.md.
cluster_name: raylp

provider:
  type: local
  head_ip: 192.0.2.10
  worker_ips: [192.0.2.11, 192.0.2.12]

auth:
  ssh_user: ubuntu
  # Ray copies this key to the head, which starts the workers with it.
  ssh_private_key: ~/.ssh/id_ed25519

auth_mode: token

# Relative to the folder that `ray up` runs in. Fill it with: python -m build --sdist
# Each node compiles the kernels for itself, so this machine may be of another kind.
file_mounts:
  ~/raylp-dist: ./dist

setup_commands:
  - test -x ~/raylp-env/bin/pip || python3 -m venv ~/raylp-env
  # The newest archive, since rsync leaves older ones in place.
  - ~/raylp-env/bin/pip install --quiet "ray[default]==2.61.0" "$(ls -t ~/raylp-dist/raylp-*.tar.gz | head -1)"
  - ~/raylp-env/bin/pip install --quiet --force-reinstall --no-deps "$(ls -t ~/raylp-dist/raylp-*.tar.gz | head -1)"
  # Fails where a node has no C compiler.
  - ~/raylp-env/bin/raylp --version | grep compiled
  # `ray exec` and `ray down` run bare commands in a fresh shell.
  - grep -qs raylp-env ~/.bashrc || echo 'export PATH=~/raylp-env/bin:$PATH RAY_USAGE_STATS_ENABLED=0' >> ~/.bashrc

head_setup_commands: []
worker_setup_commands: []

# Ray's own workers leave ports 19000 to 19999 to raylp's direct links.
# A firewall between the nodes must let those through, as it does Ray's.
# A stopped job gets a minute, and not three seconds, to write its best point.
head_start_ray_commands:
  - ray stop
  # Ray's first autoscaler is the one that supports a fixed list of machines.
  - >-
    ulimit -n 65536; RAY_JOB_STOP_WAIT_TIME_S=60
    RAY_enable_autoscaler_v2=0 ray start --head --port=6379 --dashboard-host=127.0.0.1
    --max-worker-port=18999 --disable-usage-stats --autoscaling-config=~/ray_bootstrap_config.yaml

worker_start_ray_commands:
  - ray stop
  - ulimit -n 65536; ray start --address=$RAY_HEAD_IP:6379 --max-worker-port=18999 --disable-usage-stats
