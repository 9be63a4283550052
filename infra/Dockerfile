# One image for the command, the Prefect server and Dask. Build it from the top of the checkout:
#   docker build -f infra/Dockerfile -t sodarflow .
FROM python:3.11-slim

WORKDIR /source
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY sodarflow sodarflow
COPY flows flows
RUN pip install --no-cache-dir -c constraints.txt '.[s3,sftp,kubernetes]'

RUN useradd --create-home --uid 1000 sodarflow && install -d -o sodarflow /data
USER 1000
WORKDIR /data
ENV DO_NOT_TRACK=1 \
    PREFECT_SERVER_ANALYTICS_ENABLED=false \
    PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY=false \
    NUMBA_CACHE_DIR=/tmp/numba

# No ENTRYPOINT: Dask's Kubernetes operator gives whole commands as arguments.
CMD ["sodarflow", "--help"]
