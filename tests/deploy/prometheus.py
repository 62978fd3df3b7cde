"""Real Prometheus on loopback, with the config and the rules of deploy/."""

import contextlib
import json
import math
import subprocess
import urllib.parse
import urllib.request

import yaml

from tests.deploy.files import DEPLOY, load
from tests.support.waiting import free_port, wait_for

_direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))


class Prometheus:
    """A context manager. Only the pace and the way to find the workers differ from deploy/'s."""

    def __init__(self, folder, targets):
        config = load("prometheus/prometheus.yml")
        config["global"] = {"scrape_interval": "500ms", "evaluation_interval": "500ms"}
        config["rule_files"] = [str(DEPLOY / "prometheus" / name) for name in config["rule_files"]]
        (job,) = config["scrape_configs"]
        del job["dns_sd_configs"]
        job["static_configs"] = [{"targets": targets}]
        (folder / "prometheus.yml").write_text(yaml.safe_dump(config))
        self._folder = folder
        self._address = f"127.0.0.1:{free_port()}"

    def __enter__(self):
        command = ["prometheus", "--config.file=prometheus.yml", "--storage.tsdb.path=tsdb"]
        options = [f"--web.listen-address={self._address}", "--log.level=warn"]
        self._process = subprocess.Popen(command + options, cwd=self._folder)
        return self

    def __exit__(self, *_):
        self._process.kill()
        self._process.wait()

    def values(self, query, label="sampler"):
        """A query's numbers by one label, once it has some."""
        return wait_for(lambda: self._ask(query, label), f"data for {query}")

    def _ask(self, query, label):
        assert self._process.poll() is None, "Prometheus has exited."
        url = f"http://{self._address}/api/v1/query?{urllib.parse.urlencode({'query': query})}"
        with contextlib.suppress(OSError), _direct.open(url, timeout=30) as response:
            found = json.load(response)["data"]["result"]
            numbers = {each["metric"].get(label): float(each["value"][1]) for each in found}
            return {name: number for name, number in numbers.items() if math.isfinite(number)}
