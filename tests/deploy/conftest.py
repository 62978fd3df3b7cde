import os
import shutil

import pytest


@pytest.fixture
def prometheus_tools():
    if missing := [tool for tool in ("prometheus", "promtool") if not shutil.which(tool)]:
        reason = f"MONITORING NOT TESTED: install Prometheus (not found: {', '.join(missing)})"
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)
