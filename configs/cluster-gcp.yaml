# raylp on Google Cloud. Checked against Ray's schema, not run; see docs/cluster.md.
cluster_name: raylp

provider:
  type: gcp
  project_id: your-project
  region: us-central1
  availability_zone: us-central1-a

auth:
  ssh_user: ubuntu

max_workers: 2
head_node_type: head
available_node_types:
  head:
    resources: {CPU: 8}
    node_config: &machine
      machineType: n2-standard-8
      disks:
        - boot: true
          autoDelete: true
          type: PERSISTENT
          initializeParams:
            diskSizeGb: 100
            sourceImage: projects/ubuntu-os-cloud/global/images/family/ubuntu-2404-lts-amd64
  worker:
    min_workers: 2
    max_workers: 2
    resources: {CPU: 8}
    node_config: *machine

auth_mode: token

# Relative to the folder that `ray up` runs in. Fill it with: python -m build --sdist
# Each node compiles the kernels for itself, so this machine may be of another kind.
file_mounts:
  ~/raylp-dist: ./dist

setup_commands:
  # A first-boot job may hold the lock of `apt-get update`, which no timeout option covers.
  - for try in $(seq 60); do sudo apt-get update && break; sleep 5; done
  - sudo apt-get -o DPkg::Lock::Timeout=300 install -y python3-venv python3-dev build-essential
  - test -x ~/raylp-env/bin/pip || python3 -m venv ~/raylp-env
  # The newest archive, since rsync leaves older ones in place.
  - ~/raylp-env/bin/pip install --quiet "ray[default]==2.61.0" google-api-python-client cryptography "$(ls -t ~/raylp-dist/raylp-*.tar.gz | head -1)"
  - ~/raylp-env/bin/pip install --quiet --force-reinstall --no-deps "$(ls -t ~/raylp-dist/raylp-*.tar.gz | head -1)"
  # Fails where a node has no C compiler.
  - ~/raylp-env/bin/raylp --version | grep compiled
  # `ray exec` and `ray down` run bare commands in a fresh shell.
  - grep -qs raylp-env ~/.bashrc || echo 'export PATH=~/raylp-env/bin:$PATH RAY_USAGE_STATS_ENABLED=0' >> ~/.bashrc

head_setup_commands: []
worker_setup_commands: []

# Ray's own workers leave ports 19000 to 19999 to raylp's direct links.
# The default network opens all ports among the nodes, and none of these outside.
# A stopped job gets a minute, and not three seconds, to write its best point.
head_start_ray_commands:
  - ray stop
  - >-
    ulimit -n 65536; RAY_JOB_STOP_WAIT_TIME_S=60
    ray start --head --port=6379 --dashboard-host=127.0.0.1
    --max-worker-port=18999 --disable-usage-stats --autoscaling-config=~/ray_bootstrap_config.yaml

worker_start_ray_commands:
  - ray stop
  - ulimit -n 65536; ray start --address=$RAY_HEAD_IP:6379 --max-worker-port=18999 --disable-usage-stats
