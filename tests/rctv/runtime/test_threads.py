import threading

from rctv._runtime import threads


class Accelerate(threading.local):
    """Apple's switch as it is documented: one setting for each thread, and 1 for a single one."""

    setting = 0

    def BLASGetThreading(self):
        return self.setting

    def BLASSetThreading(self, setting):
        self.setting = setting


def test_apples_blas_is_limited_in_every_thread_and_then_set_back(monkeypatch):
    library, both = Accelerate(), threading.Barrier(2, timeout=30)
    monkeypatch.setattr(threads, "_accelerate", lambda: library)
    monkeypatch.setenv("RCTV_NUM_THREADS", "2")

    def setting(_):
        both.wait()
        return library.setting

    with threads.single_threaded_blas():
        assert library.setting == 1
        assert threads.map_threads(setting, [0, 1]) == [1, 1]
    assert library.setting == 0
