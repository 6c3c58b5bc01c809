import io
import struct

import numpy as np
import pytest
import soundfile

from frap_torch.base.errors import FrapWarning

RATE = 256  # so that one of an AudioMoth's blocks lasts a second
CALL = "time,species\n2024-05-01 06:00:10,Bat\n"


def wav(samples, extra=b""):
    soundfile.write(out := io.BytesIO(), np.asarray(samples, np.int16), RATE, format="WAV")
    body = out.getvalue()[8:] + extra
    return b"RIFF" + struct.pack("<I", len(body)) + body


def silence(seconds):
    return [1 if seconds >> bit & 1 else -1 for bit in range(32)] + [0] * 224


def test_an_audiomoth_listens_through_the_silences_that_it_leaves_out(read, write, picture):
    samples = [5] * 234 + silence(70) + [1, -1] * 128 + silence(108)  # the header has the other 22 of the first block
    for name, expected in {"20240501_060000T.WAV": "100.", "20240501_060000.WAV": "1..."}.items():
        events = read(CALL.replace(":10", ":01"), recordings=[write(wav(samples), name)], start="06:00", length=4)
        assert picture(events)["Bat"] == {"2024-05-01": expected}
    with pytest.warns(FrapWarning, match="offsets into it are too early"):
        read("file,start,species\n20240501_060000T.WAV,3,Bat\n", recording_length=120)


def test_time_expansion_is_undone(read, write, picture):
    guano = b"GUANO|Version: 1.0\nNote: TE: 3\nTE:  10\n "
    file = write(wav(np.ones(1200 * RATE), b"guan" + struct.pack("<I", len(guano)) + guano), "B_20240501_060000.wav")
    assert picture(read(CALL, recordings=file, start="06:00", length=4))["Bat"] == {"2024-05-01": "10.."}
