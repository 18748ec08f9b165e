"""The two calls from Python. Each takes the address of a job, and is compiled only when first needed."""

from bridge.simulation.kernel.jit import entry_point
from bridge.simulation.kernel.memory import job_at, sim_at
from bridge.simulation.kernel.runs import run_plainly
from bridge.simulation.kernel.splitting import run_with_splitting


@entry_point
def plain(address: int) -> None:
    job = job_at(address)
    template = sim_at(job.template)
    run_plainly(job, template, sim_at(job.blocks), sim_at(job.blocks + template.size))


@entry_point
def splitting(address: int) -> None:
    job = job_at(address)
    run_with_splitting(job, sim_at(job.template))
