# Build from the project's root: docker build -f docker/Dockerfile -t ftbridge .
# The base is Debian or Ubuntu with Python 3.11 or newer and its venv module.
ARG BASE_IMAGE=python:3.11-slim-bookworm

FROM ${BASE_IMAGE} AS build
# Empty for an image without Dask.
ARG EXTRAS=dask
COPY pyproject.toml README.md /source/
COPY templates /source/templates
COPY bridge /source/bridge
RUN python3 -m venv /opt/ftbridge \
    && /opt/ftbridge/bin/pip install --no-cache-dir --disable-pip-version-check "/source${EXTRAS:+[$EXTRAS]}" \
    && /opt/ftbridge/bin/pip uninstall --yes pip \
    && rm -rf /opt/ftbridge/lib/python*/site-packages/scipy/*/tests /opt/ftbridge/lib/python*/site-packages/numba/tests

FROM ${BASE_IMAGE}
# Storm comes whole in the stormpy wheel, and needs only this library from the system.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends libatomic1 \
    && rm -rf /var/lib/apt/lists/* /var/cache/apt/archives/*.deb \
    && useradd --uid 10001 --no-create-home --home-dir /tmp ftbridge \
    && install --directory --owner ftbridge /data
COPY --from=build /opt/ftbridge /opt/ftbridge
# With --user, the user has no entry in the image and so no home for the caches of numba and matplotlib.
ENV PATH=/opt/ftbridge/bin:$PATH HOME=/tmp LANG=C.UTF-8
USER 10001
WORKDIR /data
ENTRYPOINT ["ftbridge"]
CMD ["--help"]
