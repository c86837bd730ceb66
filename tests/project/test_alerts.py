"""The alert rules name only metrics and labels that a running broker has."""

import re
from collections import defaultdict

import yaml
from prometheus_client.parser import text_string_to_metric_families

from tests.api.processes import ROOT
from tests.api.running import Running

[GROUP] = yaml.safe_load((ROOT / "deploy/alerts.yml").read_text())["groups"]
ADDED_BY_PROMETHEUS = {"job", "instance"}


def test_every_rule_reads_real_metrics_and_labels(tmp_path):
    server = Running(tmp_path)
    try:
        server.publish()
        server.settle()
        scraped = server.get("/metrics").text
    finally:
        server.stop()
    labels = defaultdict(set)
    for family in text_string_to_metric_families(scraped):
        for sample in family.samples:
            labels[sample.name] |= sample.labels.keys() | ADDED_BY_PROMETHEUS
    for rule in GROUP["rules"]:
        metrics = re.findall(r"xpush_\w+", rule["expr"])
        used = set(re.findall(r"\w+", " ".join(re.findall(r"by \((.*?)\)", rule["expr"]))))
        used.update(re.findall(r"\$labels\.(\w+)", str(rule["annotations"])))
        assert metrics, rule["alert"]
        for metric in metrics:
            assert metric in labels, (rule["alert"], metric)
            assert used <= labels[metric], (rule["alert"], metric)
