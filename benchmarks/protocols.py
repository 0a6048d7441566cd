"""Each piece of work, done to either archive. A function checks the answers, and returns the seconds it took."""

import io
import json
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
from PIL import Image

from benchmarks.archives import Archive, finish
from benchmarks.work import Series
from tests.support.multipart import body_of

FRAMES = 'multipart/related; type="application/octet-stream"; transfer-syntax=*'
OBJECTS = 'multipart/related; type="application/dicom"; transfer-syntax=*'


def timed(work):
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def check_stored(archive: Archive, series: Series) -> None:
    [found] = json.loads(archive.get(f"studies/{series.study}/series"))
    assert found["00201209"]["Value"] == [len(series.files)], archive.name


def c_store(archive: Archive, series: Series, associations: int = 1, nodelay: bool = True) -> float:
    shares = [series.files[number::associations] for number in range(associations)]
    seconds, _ = timed(lambda: finish(*[archive.dcmtk("storescu", *share, nodelay=nodelay) for share in shares]))
    check_stored(archive, series)
    return seconds


def stow(archive: Archive, series: Series) -> float:
    files = [path.read_bytes() for path in series.files]
    bodies = [body_of(files[start : start + 50]) for start in range(0, len(files), 50)]

    def send():
        with closing(archive.connect()) as connection:
            for body, kind in bodies:
                archive.ask(connection, "studies", "application/dicom+json", body, **{"Content-Type": kind}).read()

    seconds, _ = timed(send)
    check_stored(archive, series)
    return seconds


def metadata(archive: Archive, series: Series) -> float:
    seconds, body = timed(lambda: archive.get(f"{series.path}/metadata"))
    found = {each["00080018"]["Value"][0]: float(each["00201041"]["Value"][0]) for each in json.loads(body)}
    assert found == {uid: number for number, uid in enumerate(series.instances)}, archive.name
    return seconds


def retrieval(archive: Archive, series: Series) -> float:
    buffer = bytearray(b"x") * (len(series.files) * 540_000)

    def fetch():
        with closing(archive.connect()) as connection:
            response, view, size = archive.ask(connection, series.path, OBJECTS), memoryview(buffer), 0
            while count := response.readinto(view[size:]):
                size += count

    seconds, _ = timed(fetch)
    assert buffer.count(series.uid.encode()) >= len(series.files), archive.name
    assert sum(buffer.count(pixels) for pixels in set(series.pixels)) == len(series.files), archive.name
    return seconds


def each_slice(archive: Archive, series: Series, resource: str, accept: str) -> tuple[float, list[bytes]]:
    """Over six connections, as a browser has. The timed pass keeps only lengths; a second brings the bodies."""
    paths = [f"{series.path}/instances/{uid}/{resource}" for uid in series.instances]

    def in_turn():
        with ThreadPoolExecutor(6) as pool:
            shares = list(pool.map(lambda first: archive.lengths_of(paths[first::6], accept), range(6)))
        return [shares[number % 6][number // 6] for number in range(len(paths))]

    seconds, lengths = timed(in_turn)
    with closing(archive.connect()) as connection:
        bodies = [archive.ask(connection, path, accept).read() for path in paths]
    assert lengths == list(map(len, bodies)), archive.name
    return seconds, bodies


def frames(archive: Archive, series: Series) -> float:
    seconds, bodies = each_slice(archive, series, "frames/1", FRAMES)
    assert all(pixels in body for pixels, body in zip(series.pixels, bodies, strict=True)), archive.name
    return seconds


def rendered(archive: Archive, series: Series) -> float:
    seconds, bodies = each_slice(archive, series, "frames/1/rendered?window=40,400,linear&quality=90", "image/jpeg")
    for pixels, body in list(zip(series.pixels, bodies, strict=True))[::29]:
        expected = np.clip((np.frombuffer(pixels, "<i2") - 39.5) / 399 + 0.5, 0, 1) * 255
        assert np.abs(np.asarray(Image.open(io.BytesIO(body)).convert("L")).ravel() - expected).mean() < 2, archive.name
    return seconds


def study_search(archive: Archive, series: Series) -> float:
    seconds, body = timed(lambda: archive.get("studies?PatientName=SMITH*"))
    assert [each["00100010"]["Value"][0]["Alphabetic"][:6] for each in json.loads(body)] == ["SMITH^"] * 100
    return seconds


def instance_search(archive: Archive, series: Series) -> float:
    seconds, body = timed(lambda: archive.get(f"{series.path}/instances"))
    assert sorted(each["00080018"]["Value"][0] for each in json.loads(body)) == sorted(series.instances), archive.name
    return seconds


def c_find(archive: Archive, series: Series) -> float:
    keys = ["QueryRetrieveLevel=STUDY", "PatientName=SMITH*", "PatientID", "StudyDate", "StudyInstanceUID"]
    keys += ["AccessionNumber", "ModalitiesInStudy", "NumberOfStudyRelatedInstances"]
    seconds, output = timed(lambda: finish(archive.dcmtk("findscu", "-S", *(f for key in keys for f in ("-k", key)))))
    assert output.count(b"[SMITH^") == 100, archive.name
    return seconds


def c_move(archive: Archive, series: Series) -> float:
    seconds, count = timed(lambda: moved(archive, series.study))
    assert count == len(series.files), archive.name
    return seconds


def moved(archive: Archive, study: str) -> int:
    keys = ["-k", "QueryRetrieveLevel=STUDY", "-k", f"StudyInstanceUID={study}"]
    output = finish(archive.dcmtk("movescu", "-d", "-S", "-aem", "RECEIVER", *keys))
    return int(output.rpartition(b"Completed Suboperations")[2].split()[1])
