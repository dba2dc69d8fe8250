def pytest_configure(config):
    # The module that holds SciPy's checks uses these marks, and unknown marks are errors here.
    for mark in "slow", "xslow", "xfail_on_32bit", "thread_unsafe", "parallel_threads", "fail_slow":
        config.addinivalue_line("markers", f"{mark}: used by SciPy's own tests")
