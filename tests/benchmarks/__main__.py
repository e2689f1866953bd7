"""Runs IndexDesk and its peers side by side on the same data, and prints medians and ratios."""

import argparse
import os
import platform
import tempfile
from importlib import import_module
from pathlib import Path

import psutil

from tests.benchmarks.bench import Bench

USUAL = {
    "rebuilds": "rebuilds",
    "five_kinds": "live",
    "catch_up": "live",
    "query": "searches",
    "common_terms": "searches",
    "latency": "searches",
    "scale": "rebuilds",
}
OTHERS = {
    "tenant_search": "text",
    "top_groups": "groups",
    "analyzers": "words",
    "persistence": "batches",
    "tallies": "batches",
    "window": "window",
    "footprint": "footprint",
    "tenants": "footprint",
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "names",
        nargs="*",
        help=f"of {', '.join(USUAL | OTHERS)}; by default the first {len(USUAL)}",
    )
    parser.add_argument("--documents", type=int, default=500_000)
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--kind", action="append", help="for builds, only this kind")
    options = parser.parse_args()
    if unknown := set(options.names) - {*USUAL, *OTHERS}:
        parser.error(f"there is no benchmark named {unknown.pop()}")
    with tempfile.TemporaryDirectory(prefix="indexdesk-benchmark-") as folder:
        bench = Bench(Path(folder), options.documents, options.runs)
        try:
            version = bench.server.client.server_info()["version"]
            print(
                f"{os.cpu_count()} cores, Python {platform.python_version()}, MongoDB "
                f"{version}, {options.documents:,} documents, medians of {options.runs}"
            )
            for name in options.names or USUAL:
                module = (USUAL | OTHERS)[name]
                kinds = [options.kind] if options.kind and module in ("rebuilds", "words") else []
                psutil.cpu_times_percent()
                getattr(import_module(f"tests.benchmarks.{module}"), name)(bench, *kinds)
                if stolen := getattr(psutil.cpu_times_percent(), "steal", 0):
                    print(f"\nThe host kept {stolen:.0f}% of this virtual machine's CPU time.")
        finally:
            bench.server.kill()


if __name__ == "__main__":
    main()
