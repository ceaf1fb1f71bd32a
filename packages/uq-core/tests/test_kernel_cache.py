import importlib.util
import os
import signal
import sys
from contextlib import contextmanager

import numba
import pytest

SOURCE = "from uq.core import jit\n\n@jit\ndef scale(x):\n    return {} * x\n"


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    numba.core.config.reload_config()
    (tmp_path / "kernel.py").write_text(SOURCE.format(2))
    yield tmp_path / "cache"
    monkeypatch.undo()
    numba.core.config.reload_config()


def run(cache, x=21):
    """Import the kernel anew, and return its result and whether it came from the cache."""
    spec = importlib.util.spec_from_file_location("kernel", cache.parent / "kernel.py")
    module = importlib.util.module_from_spec(spec)
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(sys.modules, "kernel", module)
        spec.loader.exec_module(module)
        return module.scale(x), bool(module.scale.stats.cache_hits)


@contextmanager
def files_of_at_most(size):
    """Make the system refuse to write more, as it does over a quota."""
    resource = pytest.importorskip("resource")
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


DAMAGE = {
    "empty": lambda data: b"",
    "cut off": lambda data: data[: len(data) // 2],
    "zeros": lambda data: bytes(len(data)),
    "one bit": lambda data: data[:400] + bytes([data[400] ^ 1]) + data[401:],
}


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_file_is_compiled_again_and_replaced(cache, suffix, damage):
    assert run(cache) == (42, False)
    (path,) = cache.rglob(f"*.{suffix}")
    path.write_bytes(DAMAGE[damage](path.read_bytes()))
    assert [run(cache), run(cache)] == [(42, False), (42, True)]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_file_that_can_be_neither_read_nor_replaced_is_passed_over(cache, suffix):
    run(cache)
    (path,) = cache.rglob(f"*.{suffix}")
    path.unlink()
    path.mkdir()  # Permissions would not stop root.
    assert run(cache) == (42, False)


def test_a_kernel_runs_over_quota_and_says_why_it_is_not_cached(cache, capfd, caplog):
    with capfd.disabled(), files_of_at_most(0):
        result = run(cache)
    assert result == (42, False)
    assert "cannot be cached" in caplog.text
    assert not [name for _, _, names in os.walk(cache) for name in names]


def test_an_index_whose_data_did_not_fit_never_gives_the_older_kernel(cache, capfd):
    run(cache)
    (index,), (data,) = cache.rglob("*.nbi"), cache.rglob("*.nbc")
    old_index, old_data = index.read_bytes(), data.read_bytes()
    (cache.parent / "kernel.py").write_text(SOURCE.format(100))
    with capfd.disabled(), files_of_at_most(len(old_index) + 100):
        run(cache)
    assert index.read_bytes() != old_index
    assert data.read_bytes() == old_data
    assert run(cache) == (2100, False)
