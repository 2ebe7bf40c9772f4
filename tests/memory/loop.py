"""An asyncio loop on the driver's clock. It runs only when asked, and has no threads."""

import asyncio
import heapq
from collections import deque


class Loop(asyncio.AbstractEventLoop):
    def __init__(self, clock, submit):
        """`submit(executor, work)` returns a future for work that a thread would do."""
        self.errors = []
        self._clock, self._submit = clock, submit
        self._ready, self._timers, self._tasks = deque(), [], set()

    def run_ready(self, first=lambda: None):
        """Call `first` on the loop, and then all that is due. Return when the next timer is."""
        asyncio._set_running_loop(self)
        try:
            first()
            while True:
                timers = self._timers
                while timers and (timers[0].cancelled() or timers[0].when() <= self.time()):
                    self._ready.append(heapq.heappop(timers))
                if not self._ready:
                    return timers[0].when() if timers else None
                while self._ready:
                    if not (handle := self._ready.popleft()).cancelled():
                        handle._run()
        finally:
            asyncio._set_running_loop(None)

    def close(self):
        self._timers.clear()
        self._ready = deque(each for each in self._ready if not each.cancelled())
        while self._tasks:
            self.run_ready(lambda: [task.cancel() for task in self._tasks])

    def time(self):
        return self._clock()

    def call_soon(self, callback, *arguments, context=None):
        self._ready.append(handle := asyncio.Handle(callback, arguments, self, context))
        return handle

    def call_at(self, when, callback, *arguments, context=None):
        handle = asyncio.TimerHandle(when, callback, arguments, self, context)
        heapq.heappush(self._timers, handle)
        return handle

    def call_later(self, delay, callback, *arguments, context=None):
        return self.call_at(self.time() + delay, callback, *arguments, context=context)

    def run_in_executor(self, executor, function, *arguments):
        return self._submit(executor, lambda: function(*arguments))

    def create_future(self):
        return asyncio.Future(loop=self)

    def create_task(self, coroutine, **options):
        self._tasks.add(task := asyncio.Task(coroutine, loop=self, **options))
        task.add_done_callback(self._tasks.discard)
        return task

    def call_exception_handler(self, context):
        self.errors.append(context.get("exception") or RuntimeError(context["message"]))

    def get_debug(self):
        return False

    def is_running(self):
        return True

    def _timer_handle_cancelled(self, handle):
        pass
