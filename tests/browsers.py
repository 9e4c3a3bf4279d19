"""A real browser, where the machine has one."""

import contextlib
import shutil

import pytest


@contextlib.contextmanager
def chromium(*arguments):
    playwright = pytest.importorskip("playwright.sync_api")
    executable = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if executable is None:
        pytest.skip("no browser is installed")
    with contextlib.ExitStack() as stack:
        with pytest.MonkeyPatch.context() as patch:
            patch.delenv("LD_PRELOAD", raising=False)  # it does not start under a sanitizer's runtime
            driver = stack.enter_context(playwright.sync_playwright())
        yield driver.chromium.launch(executable_path=executable, args=list(arguments))
