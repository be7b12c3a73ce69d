# The agent, for whichever architecture the base image has. Any Debian-like base with Python 3.11
# or later, pip and bash will do.
ARG BASE_IMAGE=python:3.11-slim

FROM ${BASE_IMAGE} AS build
# The context holds sccd-edge's source or its wheel. If it also has a folder called wheels,
# everything else comes from there and no network is needed.
COPY . /source
RUN set -e; \
    cd /source; \
    python3 -m venv --without-pip /opt/sccd-edge; \
    if [ -d wheels ]; then export PIP_NO_INDEX=1 PIP_FIND_LINKS=/source/wheels; fi; \
    if [ -f pyproject.toml ]; then package=.; else package=$(echo sccd_edge-*.whl); fi; \
    python3 -m pip --python /opt/sccd-edge/bin/python install --quiet --no-cache-dir \
        --disable-pip-version-check --prefer-binary --no-compile "$package"; \
    find /opt/sccd-edge -type d -name tests -prune -exec rm -r {} +; \
    python3 -m compileall -q -j 0 /opt/sccd-edge

FROM ${BASE_IMAGE}
# `deploy compose --link` needs tc.
ARG WITH_TC=""
RUN set -e; \
    if [ -n "$WITH_TC" ] && ! command -v tc; then \
        apt-get update; \
        apt-get install --yes --no-install-recommends iproute2; \
        rm -r /var/lib/apt/lists/*; \
    fi; \
    install -d -o 10001 -g 10001 /var/lib/sccd-edge
# SCCD_HEALTH_PORT must be the node's metrics_port.
ENV PATH=/opt/sccd-edge/bin:$PATH \
    SCCD_BIND=0.0.0.0 \
    SCCD_METRICS_HOST=0.0.0.0 \
    SCCD_OUT=/var/lib/sccd-edge \
    SCCD_HEALTH_PORT=21000
WORKDIR /var/lib/sccd-edge
USER 10001:10001
# In bash, because starting Python for every check would cost more than an idle agent does.
HEALTHCHECK --interval=30s --timeout=10s --start-period=2m CMD ["bash", "-c", \
    "exec 3<>/dev/tcp/127.0.0.1/$SCCD_HEALTH_PORT && printf 'GET /healthz HTTP/1.0\\r\\n\\r\\n' >&3 && read -r _ code _ <&3 && [ \"$code\" = 200 ]"]
ENTRYPOINT ["sccd-edge"]
CMD ["--help"]
COPY --from=build /opt/sccd-edge /opt/sccd-edge
