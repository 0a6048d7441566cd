import os
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.datasets import image

FOLLOW = """
from pacs.archive import feed
cursor, seen = feed.latest(), 0
print(flush=True)
while seen < 120:
    for change in feed.after(cursor):
        cursor, seen = change.id, seen + 1
        print(change.sop_instance_uid)
"""


@pytest.mark.database
def test_a_reader_that_follows_concurrent_writers_misses_nothing(server):
    batches = [[image() for _ in range(15)] for _ in range(8)]
    command = [*server.command, "shell", "--no-imports", "-c", FOLLOW]
    with subprocess.Popen(command, env=os.environ | server.environment, stdout=subprocess.PIPE, text=True) as reader:
        try:
            reader.stdout.readline()
            with ThreadPoolExecutor(8) as pool:
                list(pool.map(lambda batch: server.store(*batch), batches))
            seen = reader.communicate(timeout=60)[0].split()
        finally:
            reader.kill()
    assert sorted(seen) == sorted(dataset.SOPInstanceUID for batch in batches for dataset in batch)
