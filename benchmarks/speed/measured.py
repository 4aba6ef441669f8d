"""Runs a command, and then prints its seconds and its peak memory in bytes on a last line.

usage: measured.py COMMAND...

A process's peak is never below that of the one that started it, so a small one has to start it.
"""

import resource
import subprocess
import sys
import time

started = time.perf_counter()
status = subprocess.call(sys.argv[1:])
seconds = time.perf_counter() - started
print(f"\n{seconds} {1024 * resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss}")
sys.exit(status)
