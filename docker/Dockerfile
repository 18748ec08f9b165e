# Build from the project's root: docker build -f docker/Dockerfile -t ftbridge .
# The base is Debian or Ubuntu with Python 3.11 or newer and its venv module.
ARG BASE_IMAGE=python:3.11-slim-bookworm

FROM ${BASE_IMAGE} AS base
# Storm comes whole in the stormpy wheel, and needs only this library from the system.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends libatomic1 \
    && rm -rf /var/lib/apt/lists/* /var/cache/apt/*.bin /var/cache/apt/archives/*.deb \
    && useradd --uid 10001 --no-create-home --home-dir /tmp ftbridge \
    && install --directory --owner ftbridge /data
# The default base has no bytecode for the standard library, and the user could not store any.
RUN python3 -m compileall -q -x '/(site-packages|tests?|idlelib|lib2to3)/' \
    "$(python3 -c 'import sysconfig; print(sysconfig.get_path("stdlib"))')"
# With --user, the user has no entry in the image and so no home for the cache of matplotlib.
# Code for a generic CPU lets the simulator that is compiled here run on any machine.
ENV PATH=/opt/ftbridge/bin:$PATH HOME=/tmp LANG=C.UTF-8 NUMBA_CPU_NAME=generic

FROM base AS build
# Empty for an image without Dask.
ARG EXTRAS=dask
COPY pyproject.toml README.md docker/finish.sh /source/
COPY templates /source/templates
COPY bridge /source/bridge
RUN apt-get update \
    && apt-get install --yes --no-install-recommends binutils \
    && python3 -m venv /opt/ftbridge \
    && pip install --no-cache-dir --no-compile --disable-pip-version-check "/source${EXTRAS:+[$EXTRAS]}" \
    && sh /source/finish.sh

FROM base
COPY --from=build /opt/ftbridge /opt/ftbridge
USER 10001
WORKDIR /data
ENTRYPOINT ["ftbridge"]
CMD ["--help"]
