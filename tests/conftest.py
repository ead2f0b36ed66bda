import os

# Test processes with a BLAS pool each would fight for the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_collection_modifyitems(items):
    """The longest files go first, so that no process is left alone with them at the end."""
    items.sort(key=lambda item: item.path.name not in ("test_unattended.py", "test_safety.py"))
