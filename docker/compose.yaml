# A Dask scheduler, its workers, and the command that sends them a batch. See docs/container.md.
# Whoever reaches a scheduler can run code on its workers, so no port is published and the network is internal.
name: ftbridge

x-image: &image
  image: ftbridge
  pull_policy: never
  init: true

services:
  scheduler:
    <<: *image
    entrypoint: [dask, scheduler, --no-dashboard, --port, "8786"]

  worker:
    <<: *image
    # ftbridge holds each job to its own memory limit, in a process that Dask does not see.
    entrypoint: [dask, worker, "tcp://scheduler:8786", --no-dashboard, --nthreads, "1", --memory-limit, "0"]
    depends_on: [scheduler]
    restart: unless-stopped
    deploy:
      replicas: 2

  batch:
    <<: *image
    profiles: [batch]
    entrypoint: [ftbridge, batch, --scheduler, "tcp://scheduler:8786"]
    depends_on: [worker]

networks:
  default:
    internal: true
