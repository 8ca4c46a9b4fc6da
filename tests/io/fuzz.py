"""Damages tables, time stamps, COMTRADE records and C37.118 captures, and reads them under caps on memory and time.

``python -m tests.io.fuzz ROUNDS [FIRST_SEED]`` prints how many were read and refused, or the seeds that failed.
"""

import binascii
import io
import random
import re
import resource
import signal
import sys
import tempfile
import traceback
import warnings
import zipfile
from pathlib import Path

import inertia
from tests.io.formats.test_c37118_capture import stream
from tests.io.formats.test_comtrade import record
from tests.io.test_round_trips import random_record

MORE_BYTES = 2**31
CPU_S_A_ROUND = 10
NUMBERS = [
    b"0",
    b"-1",
    b"1e308",
    b"-1e308",
    b"1e-320",
    b"99999999999999999999",
    b"inf",
    b"nan",
    b"4294967295",
    b"",
    b"1,1",
]


def damaged(content, pick):
    content = bytearray(content)
    for _ in range(pick.choice([1, 1, 3, 20])):
        reach = min(len(content), pick.choice([120, 10**6]))
        at = pick.randint(0, reach)
        if pick.random() < 0.5 and (number := re.search(rb"[\d.]+", content[at:])):
            content[at + number.start() : at + number.end()] = pick.choice(NUMBERS)
        else:
            junk = pick.choice([b"", b'"', b"\n", b",", b":", b"\0", pick.randbytes(3), content[at : at + 300]])
            content[at : at + pick.choice([0, 1, len(junk), 40])] = junk
    return bytes(content[: pick.choice([None, None, None, pick.randint(0, 400)])])


def damaged_file(folder, seed):
    pick, path = random.Random(seed), folder / "a"
    if seed % 4 < 2:
        path.write_bytes(damaged(random_record(seed // 4)[0].encode(), pick))
    elif seed % 4 == 2:
        pair = list(
            record(pick.choice(["1991", "1999", "2013"]), pick.choice(["ASCII", "BINARY"]), rate=pick.choice([0, 30]))
        )
        half = pick.choice([0, 0, 1])
        pair[half] = damaged(pair[half], pick)
        with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("a.cfg", pair[0])
            archive.writestr("a.dat", pair[1])
        path.write_bytes(damaged(packed.getvalue(), pick) if pick.random() < 0.1 else packed.getvalue())
    else:
        path.write_bytes(damaged_capture(pick))
    return path


def damaged_capture(pick):
    """Frames are also damaged under a good checksum, or the damage would seldom pass it."""
    frames = stream()
    for at in {pick.choice([0, pick.randrange(len(frames))]) for _ in range(3)}:
        frame = bytearray(frames[at][:-2])
        for _ in range(pick.randint(1, 4)):
            frame[pick.randrange(4, len(frame))] = pick.choice([0, 0x7F, 0xFF, pick.randrange(256)])
        frames[at] = bytes(frame) + binascii.crc_hqx(frame, 0xFFFF).to_bytes(2)
    return damaged(b"".join(frames), pick) if pick.random() < 0.5 else b"".join(frames)


def hung(*_):
    raise TimeoutError


def main(rounds, first=0):
    inertia.read({"t": [0, 1], "f": [50, 50]})  # libraries and their threads reserve addresses as they start
    mapped = int(Path("/proc/self/statm").read_text().split()[5]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_DATA, (mapped + MORE_BYTES,) * 2)
    resource.setrlimit(resource.RLIMIT_CPU, (60 + rounds,) * 2)  # for a hang that no signal reaches
    signal.signal(signal.SIGPROF, hung)
    warnings.simplefilter("error", RuntimeWarning)
    refused, failed = 0, []
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(first, first + rounds):
            path = damaged_file(Path(folder), seed)
            signal.setitimer(signal.ITIMER_PROF, CPU_S_A_ROUND)
            try:
                inertia.read(path).summary()
            except inertia.InertiaError:
                refused += 1
            except Exception:
                failed.append(f"seed {seed}: {traceback.format_exc(-2)}")
            signal.setitimer(signal.ITIMER_PROF, 0)
    print("\n".join(failed) or f"{rounds - refused} {refused}")
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
