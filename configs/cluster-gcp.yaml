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

# Relative to the folder that `ray up` runs in. Fill it with: pip wheel --no-deps -w dist .
file_mounts:
  ~/raylp-dist: ./dist

setup_commands:
  - sudo apt-get -o DPkg::Lock::Timeout=300 update && sudo apt-get -o DPkg::Lock::Timeout=300 install -y python3-venv
  - test -x ~/raylp-env/bin/pip || python3 -m venv ~/raylp-env
  # The newest wheel, since rsync leaves older ones in place.
  - ~/raylp-env/bin/pip install --quiet "ray[default]==2.61.0" google-api-python-client cryptography "$(ls -t ~/raylp-dist/raylp-*.whl | head -1)"
  - ~/raylp-env/bin/pip install --quiet --force-reinstall --no-deps "$(ls -t ~/raylp-dist/raylp-*.whl | head -1)"
  # `ray exec` and `ray down` run bare commands in a fresh shell.
  - grep -qs raylp-env ~/.bashrc || echo 'export PATH=~/raylp-env/bin:$PATH RAY_USAGE_STATS_ENABLED=0' >> ~/.bashrc

head_setup_commands: []
worker_setup_commands: []

head_start_ray_commands:
  - ray stop
  - >-
    ray start --head --port=6379 --dashboard-host=127.0.0.1
    --disable-usage-stats --autoscaling-config=~/ray_bootstrap_config.yaml

worker_start_ray_commands:
  - ray stop
  - ray start --address=$RAY_HEAD_IP:6379 --disable-usage-stats
