FROM python:3.11-slim-bookworm AS base
ENV PATH=/opt/zonelock/bin:$PATH PIP_NO_CACHE_DIR=1 PYTHONUNBUFFERED=1
RUN useradd --uid 10001 --create-home --groups audio zonelock \
    && install -d -o zonelock -m 700 /data

# For the client's audio path. No image that runs holds a compiler.
FROM base AS compiler
# Debian keeps one version of each package, so a pinned one soon disappears.
# hadolint ignore=DL3008
RUN apt-get update && apt-get install -y --no-install-recommends gcc libc6-dev \
    && rm -rf /var/lib/apt/lists/*

FROM compiler AS build
WORKDIR /src
COPY pyproject.toml constraints.txt README.md ./
COPY service service
COPY client client
RUN python3 -m venv /opt/zonelock \
    && /opt/zonelock/bin/pip install --only-binary :all: -c constraints.txt .

FROM compiler AS build-client
WORKDIR /src
COPY constraints.txt ./
COPY client client
RUN python3 -m venv /opt/zonelock \
    && /opt/zonelock/bin/pip install --only-binary :all: -c constraints.txt ./client
# An install that could not compile still succeeds, but an image must not be built from it.
RUN /opt/zonelock/bin/python -m zonelock_client.native

# Only the paper's room needs rir-generator, which on arm64 has to be compiled.
FROM build AS build-demo
# hadolint ignore=DL3008
RUN apt-get update && apt-get install -y --no-install-recommends g++ \
    && rm -rf /var/lib/apt/lists/* \
    && /opt/zonelock/bin/pip install -c constraints.txt ".[simulator]"

FROM base AS demo
COPY --from=build-demo /opt/zonelock /opt/zonelock
USER 10001
CMD ["zonelock", "demo", "--out", "/data"]

FROM base AS client
# hadolint ignore=DL3008
RUN apt-get update && apt-get install -y --no-install-recommends libportaudio2 \
    && rm -rf /var/lib/apt/lists/*
COPY --from=build-client /opt/zonelock /opt/zonelock
USER 10001
ENV ZONELOCK_CACHE_DIR=/data
ENTRYPOINT ["zonelock-client"]

FROM base AS service
COPY --from=build /opt/zonelock /opt/zonelock
USER 10001
VOLUME /data
EXPOSE 8000
HEALTHCHECK --start-period=60s \
    CMD ["python", "-c", "import httpx; httpx.get('http://127.0.0.1:8000/healthz', trust_env=False).raise_for_status()"]
CMD ["zonelock", "serve", "--host", "0.0.0.0", "--port", "8000", "--data-dir", "/data"]
