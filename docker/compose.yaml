# A Dask scheduler, its workers, and the command that sends them a batch. See docs/container.md.
# Whoever reaches a scheduler can run code on its workers, so no port is published and the network is internal.
# Dask serves HTTP even without its dashboard, so that is held to each container's loopback interface.
name: ftbridge

x-image: &image
  image: ftbridge
  pull_policy: never
  init: true

services:
  scheduler:
    <<: *image
    entrypoint: [dask, scheduler, --port, "8786", --no-dashboard, --dashboard-address, "127.0.0.1:0"]

  worker:
    <<: *image
    # ftbridge holds each job to its own memory limit, in a process that Dask does not see.
    entrypoint:
      [dask, worker, "tcp://scheduler:8786", --nthreads, "1", --memory-limit, "0",
       --no-dashboard, --dashboard-address, "127.0.0.1:0"]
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
