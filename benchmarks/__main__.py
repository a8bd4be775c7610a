"""Print the tables of docs/reference/performance.md: all of them, or those named."""

import os
import platform
import sys
import time
import traceback
from importlib import import_module
from importlib.metadata import version

from processes import keep_to_loopback

UNTIMED = "faults rounds certificates accuracy planning_sweep convex_sweep day month fuzz_tables"
SOLVING = "floor peer peer_examples growth planning commitment ac_cases ac_day ac_live masks tables"
RUNNING = "delivery recording loss live latency crowd packets site robots cigre soak"
TABLES = f"{UNTIMED} {SOLVING} {RUNNING}".split()

if unknown := set(sys.argv[1:]) - set(TABLES):
    sys.exit(f"there is no table '{unknown.pop()}'; choose from {', '.join(TABLES)}")
keep_to_loopback()
print(f"{os.cpu_count()} cores, Python {platform.python_version()}, rclpy {version('rclpy')}")
failed = []
for table in sys.argv[1:] or TABLES:
    start = time.monotonic()
    try:
        found = import_module(f"benchmarks.{table}").measure()
    except Exception:  # the other tables are still worth their hour
        found = traceback.format_exc()
        failed.append(table)
    print(f"\n## {table} ({time.monotonic() - start:.0f} s)\n\n{found}", flush=True)
if failed:
    sys.exit(f"these tables failed: {', '.join(failed)}")
