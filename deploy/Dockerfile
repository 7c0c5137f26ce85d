# From the repository's root: docker build -f deploy/Dockerfile -t chainplace:0.1.0 .
FROM python:3.11-slim-bookworm

RUN groupadd --gid 10001 chainplace \
    && useradd --uid 10001 --gid 10001 --create-home --home-dir /var/lib/chainplace chainplace

WORKDIR /usr/src/chainplace
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY scripts/check_platform.py scripts/
COPY proto proto
COPY solver solver
COPY server server
COPY client client
RUN python -m venv /opt/chainplace \
    && /opt/chainplace/bin/pip install --no-cache-dir --constraint constraints.txt ".[postgres]"

# numba keys its cache by processor. Generic code runs wherever the image does.
ENV PATH=/opt/chainplace/bin:$PATH \
    NUMBA_CPU_NAME=generic
RUN XDG_CACHE_HOME=/opt/chainplace/kernels \
    python -c "from chainplace_solver.solve import warm_up; warm_up()"
COPY deploy/with-kernels /opt/chainplace/bin/

# [::] is every address, IPv4 and IPv6, of those that the container has.
# There the daemon starts only with TLS and a way to authenticate, or with --insecure.
ENV CHAINPLACE_LISTEN=[::]:50051 \
    CHAINPLACE_METRICS=[::]:9464 \
    CHAINPLACE_STATE=/var/lib/chainplace \
    XDG_CACHE_HOME=/tmp/cache

USER 10001:10001
WORKDIR /var/lib/chainplace
VOLUME /var/lib/chainplace
EXPOSE 50051 9464

# /livez needs no certificate, and passes on a standby.
HEALTHCHECK --interval=15s --timeout=5s --start-period=30s \
    CMD python -c "import http.client, sys; c = http.client.HTTPConnection('localhost', int(sys.argv[1])); c.request('GET', '/livez'); sys.exit(c.getresponse().status != 200)" "${CHAINPLACE_METRICS##*:}"

ENTRYPOINT ["with-kernels", "chainplaced"]
