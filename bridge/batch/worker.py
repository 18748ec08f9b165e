"""The process in which jobs run, one after the other. Its supervisor ends it when a step passes a limit.

For each job it sends the pending rows of all steps, and then the answered rows of one step at a time. In between
it tells of the pauses of its clock.
"""

import sys
from multiprocessing.connection import Connection

from bridge.batch.jobs import JobPayload, failed
from bridge.batch.pauses import Pause
from bridge.batch.prism_jani_jobs import model_steps
from bridge.batch.tree_jobs import Step, TreeSteps, failure
from bridge.runtime import time_limit, watch_pauses, watching


def _steps(payload: JobPayload) -> list[Step]:
    try:
        with time_limit(payload.job.timeout):
            return list(model_steps(payload) if payload.job.is_model else TreeSteps(payload))
    except Exception as error:
        rows = payload.job.unanswered(*failure(error))
        return [Step(rows, lambda: rows)]


class _Teller:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._last = Pause(is_on=False)

    def on_pause(self, is_on: bool) -> None:
        self._tell(Pause(is_on))

    def on_activity(self, activity: str, _fraction: float | None) -> None:
        if self._last.is_on and activity != self._last.activity:
            self._tell(Pause(True, activity))

    def _tell(self, pause: Pause) -> None:
        self._last = pause
        self._connection.send(pause)


def main() -> None:
    connection = Connection(int(sys.argv[1]))
    teller = _Teller(connection)
    watch_pauses(teller.on_pause)
    connection.send("ready")
    while True:
        payload, steps_done = connection.recv()
        steps = _steps(payload)
        connection.send([step.pending for step in steps])
        for step in steps[steps_done:]:
            try:
                with watching(teller.on_activity), time_limit(payload.job.timeout):
                    rows = step.answer()
            except Exception as error:
                rows = failed(step.pending, *failure(error))
            connection.send(rows)


if __name__ == "__main__":
    main()
