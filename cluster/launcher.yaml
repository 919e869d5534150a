# A cluster on AWS for Ray's launcher. Push the image of cluster/Dockerfile and name it below, then:
#   ray up cluster/launcher.yaml
#   ray dashboard cluster/launcher.yaml    # forwards the dashboard to localhost
#   raymd submit problem.toml --address http://127.0.0.1:8265 --out s3://BUCKET/run
# The launcher's token authentication uses the token in ~/.ray/auth_token.
cluster_name: raymd
max_workers: 2

provider:
  type: aws
  region: eu-west-1

auth:
  ssh_user: ubuntu

docker:
  image: raymd:0.1.0
  container_name: raymd
  pull_before_run: true

head_node_type: head
available_node_types:
  head:
    resources: {CPU: 0}  # its cores are for the coordinator
    node_config: {InstanceType: m7a.xlarge}
  shards:
    min_workers: 2
    max_workers: 2
    resources: {}
    node_config:
      InstanceType: c7a.2xlarge
      # Workers read and write S3 too, and the launcher gives only the head a role. Create this
      # profile with access to your bucket, and let the head's role pass it (iam:PassRole).
      IamInstanceProfile: {Name: raymd-worker}

setup_commands: []
head_setup_commands: []
worker_setup_commands: []

# A second `ray up` finds Ray running. Only this cluster's processes are in the container.
head_start_ray_commands:
  - ray stop
  - >-
    ray start --head --port=6379 --disable-usage-stats
    --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ray stop
  - ray start --address=$RAY_HEAD_IP:6379
