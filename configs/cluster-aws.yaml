# raylp on AWS. Checked against Ray's schema, not run; see docs/cluster.md.
cluster_name: raylp

provider:
  type: aws
  region: us-east-1
  cache_stopped_nodes: false  # `ray down` terminates the machines, so that they cost nothing more

auth:
  ssh_user: ubuntu

max_workers: 2
head_node_type: head
available_node_types:
  head:
    resources: {}
    node_config: &machine
      InstanceType: m6i.2xlarge
      # Put in your region's Ubuntu 24.04 image. The head cannot look it up, as its role may not
      # read SSM. This prints it:
      #   aws ssm get-parameter --query Parameter.Value --output text --name \
      #     /aws/service/canonical/ubuntu/server/24.04/stable/current/amd64/hvm/ebs-gp3/ami-id
      ImageId: ami-REPLACE-ME
      BlockDeviceMappings:
        - DeviceName: /dev/sda1
          Ebs: {VolumeSize: 100}
  worker:
    min_workers: 2
    max_workers: 2
    resources: {}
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
  - ~/raylp-env/bin/pip install --quiet "ray[default]==2.61.0" boto3 "$(ls -t ~/raylp-dist/raylp-*.tar.gz | head -1)"
  - ~/raylp-env/bin/pip install --quiet --force-reinstall --no-deps "$(ls -t ~/raylp-dist/raylp-*.tar.gz | head -1)"
  # Fails where a node has no C compiler.
  - ~/raylp-env/bin/raylp --version | grep compiled
  # `ray exec` and `ray down` run bare commands in a fresh shell.
  - grep -qs raylp-env ~/.bashrc || echo 'export PATH=~/raylp-env/bin:$PATH RAY_USAGE_STATS_ENABLED=0' >> ~/.bashrc

head_setup_commands: []
worker_setup_commands: []

# Ray's own workers leave ports 19000 to 19999 to raylp's direct links.
# The security group that Ray makes opens all ports among the nodes, and none of these outside.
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
