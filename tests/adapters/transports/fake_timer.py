"""A clock that a transport and a stand-in share, and that moves only when told to or slept on."""


class FakeTimer:
    def __init__(self):
        self.time = self.start = 1_894_665_600.0

    def now(self):
        return self.time

    def sleep(self, seconds):
        self.time += seconds

    @property
    def passed(self):
        return self.time - self.start
