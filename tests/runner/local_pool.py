"""A pool of real workers inside the test's own process, for what needs no Ray."""

import itertools
import pickle
import time

from fparun.worker.executor import Worker
from fparun.worker.messages import Idle


class LocalPool:
    """Each worker takes one step per call of `events`.

    `intercept(batch)` may give the event that a worker reports instead of running the batch.
    """

    def __init__(self):
        self.max_workers = 2
        self.intercept = lambda batch: None
        self.make_worker = Worker
        self.available = True
        self.workers = {}
        self.tasks = []
        self.started = 0
        self._generators = {}
        self._numbers = itertools.count()

    def worker_type_for(self, wanted):
        return wanted

    def limit(self, worker_type):
        return self.max_workers

    def offers(self, worker_type):
        return self.max_workers if self.available else 0

    def start(self, worker_type):
        self.started += 1
        worker = self.make_worker(worker_type.device)
        launch = worker._run
        worker._run = lambda batch: [e] if (e := self.intercept(batch)) else launch(batch)
        self.workers[number := next(self._numbers)] = worker
        return number

    def send(self, worker, task):
        self.tasks.append(task)
        self._generators[worker] = self.workers[worker].work(pickle.loads(pickle.dumps(task)))

    def events(self, seconds):
        if not self.available:
            time.sleep(seconds)
            return []
        events = [
            (worker, next(generator, Idle())) for worker, generator in self._generators.items()
        ]
        self._generators = {
            w: self._generators[w] for w, event in events if not isinstance(event, Idle)
        }
        return events

    def paused_seconds(self, worker):
        return self.workers[worker].paused_seconds

    def kill(self, worker):
        del self.workers[worker]
        self._generators.pop(worker, None)

    def close(self):
        for worker in list(self.workers):
            self.kill(worker)
