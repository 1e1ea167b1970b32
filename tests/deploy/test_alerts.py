"""The example alert rules ask for what the service really reports, and fire when they should."""

import re
import shutil
import subprocess
from typing import get_args

import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families

from tests.data import ROOT
from zonelock.acoustics.tracking.estimate import Hold, SpeakerStatus

FILE = ROOT / "deploy" / "alerts.yml"
RULES = {
    rule["alert"]: rule
    for group in yaml.safe_load(FILE.read_text())["groups"]
    for rule in group["rules"]
}
VALUES = {"reason": {hold.code for hold in Hold}, "status": set(get_args(SpeakerStatus))}


def test_the_rules_name_real_metrics_labels_and_values(api):
    api.upload()
    with api.stream() as stream:
        stream.play(343, 3)
        stream.send(**stream.frame() | {"disturbed": True})
        stream.next("estimate")
        scraped = api.get("/metrics").text
    labels = {"up": {"instance", "job"}} | {
        sample.name: {"instance", "job", *sample.labels}
        for family in text_string_to_metric_families(scraped)
        for sample in family.samples
    }
    for name, rule in RULES.items():
        selectors = re.findall(r"\b(zonelock_\w+|up)\b(?:\{(.*?)\})?", rule["expr"])
        assert selectors, name
        for metric, matchers in selectors:
            assert metric in labels, name
            assert set(re.findall(r"\$labels\.(\w+)", str(rule["annotations"]))) <= labels[metric]
            for label, values in re.findall(r'(\w+)[=!~]+"(.*?)"', matchers):
                assert label in labels[metric], name
                assert label == "job" or set(values.split("|")) <= VALUES[label], name


# An hour, a sample a minute. Counters rise by a fault a minute, or by every frame.
ON, OFF, FAULTS, FRAMES = "1x60", "0x60", "0+1x60", "0+240x60"
SOUND = {
    'up{job="zonelock"}': ON,
    "zonelock_storage_errors_total": "3x60",
    "zonelock_disk_free_bytes": "1e10x60",
    "zonelock_worker_deaths_total": "0x50 1x9",
    "zonelock_failed": OFF,
    "zonelock_failed_designs_total": "3x60",
    "zonelock_refused_filters_total": "3x60",
    "zonelock_connected": ON,
    "zonelock_measure_again": OFF,
    "zonelock_drift_cost_decibels": "1x60",
    'zonelock_speaker_health{status="unknown"}': ON,
    # An hour's silence.
    "zonelock_estimate_age_seconds": "0+60x60",
    'zonelock_held_frames_total{reason="silence"}': FRAMES,
}
CAUSES = {
    "ZonelockDown": {'up{job="zonelock"}': OFF},
    "ZonelockCannotStore": {"zonelock_storage_errors_total": FAULTS},
    "ZonelockDiskNearlyFull": {"zonelock_disk_free_bytes": "1e9x60"},
    "ZonelockOverloaded": {
        'zonelock_held_frames_total{reason="busy"}': FRAMES,
        "zonelock_estimate_age_seconds": ON,
    },
    "ZonelockNearCapacity": {
        "zonelock_hurried_frames_total": FRAMES,
        "zonelock_frame_seconds_count": FRAMES,
    },
    "ZonelockWorkersDying": {"zonelock_worker_deaths_total": FAULTS},
    "ZonelockRoomFailed": {"zonelock_failed": ON},
    "ZonelockDesignsFailing": {"zonelock_failed_designs_total": "0x55 1x4"},
    "ZonelockFiltersRefused": {"zonelock_refused_filters_total": "0x55 1x4"},
    "ZonelockClientGone": {"zonelock_connected": "1x30 0x29"},
    "ZonelockNotTracking": {'zonelock_held_frames_total{reason="dead_microphone"}': FRAMES},
    "ZonelockMeasureAgain": {"zonelock_measure_again": ON},
    "ZonelockLoudspeakersDrifted": {"zonelock_drift_cost_decibels": "2x60"},
    "ZonelockLoudspeakerFault": {'zonelock_speaker_health{status="inverted"}': ON},
}


def case(series, firing):
    return {
        "interval": "1m",
        "input_series": [{"series": name, "values": values} for name, values in series.items()],
        "promql_expr_test": [
            {
                "expr": 'count by (alertname) (ALERTS{alertstate="firing"})',
                "eval_time": "59m",
                "exp_samples": [{"labels": f'{{alertname="{n}"}}', "value": 1} for n in firing],
            }
        ],
    }


@pytest.mark.skipif(not shutil.which("promtool"), reason="needs Prometheus's promtool")
def test_each_fault_fires_its_own_alert_and_a_sound_room_none(tmp_path):
    assert CAUSES.keys() == RULES.keys()
    cases = [case(SOUND, []), *(case(SOUND | cause, [name]) for name, cause in CAUSES.items())]
    path = tmp_path / "cases.yml"
    path.write_text(yaml.safe_dump({"rule_files": [str(FILE)], "tests": cases}))
    subprocess.run(["promtool", "test", "rules", path], check=True)
