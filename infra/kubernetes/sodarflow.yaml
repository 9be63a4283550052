# Each run asks Dask's Kubernetes operator for a cluster and removes it at its end.
archive: s3://sodar/archive

cluster:
  kind: kubernetes
  workers: 8
  options:                  # those of dask_kubernetes.operator.KubeCluster
    namespace: sodarflow
    image: registry.example.org/sodarflow:latest      # built from infra/Dockerfile
    worker_command: dask worker --nthreads 1
    resources:
      requests: {cpu: "1", memory: 2Gi}
      limits: {memory: 4Gi}
    env:
      - {name: AWS_ACCESS_KEY_ID, valueFrom: {secretKeyRef: {name: sodarflow, key: AWS_ACCESS_KEY_ID}}}
      - {name: AWS_SECRET_ACCESS_KEY, valueFrom: {secretKeyRef: {name: sodarflow, key: AWS_SECRET_ACCESS_KEY}}}
      - {name: AWS_REGION, valueFrom: {secretKeyRef: {name: sodarflow, key: AWS_REGION}}}

stations:
  tomsk:
    source: s3://sodar/incoming/tomsk
    clock: Asia/Tomsk
