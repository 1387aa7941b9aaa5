"""Fixtures that start programs, and stop them when the test or the module ends."""
import contextlib
import tempfile

import pytest

pytest.register_assert_rewrite("harness")

from harness import Daemon, Process, Sim  # noqa: E402


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A bench starts daemons. The page's tests are slow, and ask the daemon nothing new."""
    for item in items:
        fixtures = set(item.fixturenames)
        if fixtures & {"bench", "module_bench"} and "page" not in fixtures:
            item.add_marker("threaded")


class Bench(contextlib.ExitStack):
    def _keep(self, process):
        self.callback(process.stop)
        return process

    def sim(self, driver, *flags, **keys):
        return self._keep(Sim(driver, *flags, **keys))

    def daemon(self, devices=None, **options):
        # Not pytest's own folders, whose paths can be too long for a socket.
        folder = self.enter_context(tempfile.TemporaryDirectory(prefix="bmsd-"))
        return self._keep(Daemon(folder, devices, **options))

    def process(self, *command, **options):
        """Any other program, whose exit status is not judged."""
        process = Process(*command, **options)
        self.callback(process.stop, status=None)
        return process


@pytest.fixture
def bench():
    with Bench() as stack:
        yield stack


@pytest.fixture(scope="module")
def module_bench():
    with Bench() as stack:
        yield stack
