import os

# Before NumPy is imported: test processes share the cores, and spare BLAS threads only spin.
os.environ.setdefault("OMP_NUM_THREADS", "1")

import pytest

pytest.register_assert_rewrite("field_trial", "processes")


@pytest.fixture
def lab(tmp_path):
    from processes import Lab

    lab = Lab(tmp_path)
    yield lab
    lab.close()


@pytest.fixture(params=["sccd-exact", "newton"])
def solver(request):
    """Each exact solver in turn."""
    return request.param
