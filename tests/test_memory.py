"""However little memory there is, a run finishes or raises MemoryError. It never ends the interpreter."""

import json
import os
import subprocess
import sys

import memory_sweep
import pytest


@pytest.mark.skipif(sys.platform != "linux", reason="limits the address space")
def test_every_entry_point_at_the_edge_of_its_memory():
    # With that threshold no large block is served from memory that the process already holds.
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1", "MALLOC_MMAP_THRESHOLD_": "65536"}
    run = subprocess.run([sys.executable, memory_sweep.__file__], env=environment, stdout=subprocess.PIPE, check=True)
    expected = {memory_sweep.FINISHED, memory_sweep.REFUSED}
    assert {name: seen for name, seen in json.loads(run.stdout).items() if set(seen.values()) != expected} == {}
