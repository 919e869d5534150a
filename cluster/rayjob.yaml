# One solve on a cluster that KubeRay 1.6 creates and removes. Before `kubectl apply -f`:
#   push the image of cluster/Dockerfile, and name it below;
#   provide the claim raymd-shared (ReadWriteMany), holding problem.toml;
#   kubectl create secret generic raymd-token --from-literal=auth_token="$(openssl rand -hex 32)"
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: raymd
spec:
  entrypoint: raymd solve /shared/problem.toml --address auto --workers 8 --out /shared/run
  shutdownAfterJobFinishes: true
  runtimeEnvYAML: |
    env_vars:
      RAYMD_SHIPPED: "1"          # the image holds raymd
      RAYMD_WAIT_FOR_CPUS: "600"  # worker pods may start after the head
  rayClusterSpec:
    rayVersion: "2.61.0"
    authOptions:
      mode: token
      secretName: raymd-token
    headGroupSpec:
      rayStartParams:
        num-cpus: "0"  # its cores are for the coordinator
      template:
        spec:
          containers:
            - name: head
              image: &image raymd:0.1.0
              resources:
                limits: {cpu: "2", memory: 8Gi}
              volumeMounts: &mounts
                - {name: shared, mountPath: /shared}
          volumes: &volumes
            - name: shared
              persistentVolumeClaim: {claimName: raymd-shared}
    workerGroupSpecs:
      - groupName: shards
        replicas: 2
        minReplicas: 2
        maxReplicas: 2
        rayStartParams: {}
        template:
          spec:
            containers:
              - name: worker
                image: *image
                resources:
                  limits: {cpu: "4", memory: 8Gi}
                volumeMounts: *mounts
            volumes: *volumes
