"""For how long a recorder listened, from the audio file that it wrote."""

from __future__ import annotations

import re
import struct
from collections.abc import Iterator
from typing import IO

import numpy as np

from frap_torch.read.source import Source
from frap_torch.read.units import SECOND

READABLE = {".wav", ".flac", ".ogg", ".opus", ".mp3", ".aif", ".aiff", ".w64"}
OPAQUE = {".w4v", ".wac", ".m4a", ".aac", ".wma"}  # their headers are not read
_BLOCK = 512  # bytes, counted from the start of an AudioMoth's file


def omits_silence(name: str) -> bool:
    """An AudioMoth that waits for a sound names its file like 20240501_060000T.WAV."""
    return bool(re.search(r"\d{6}T\.(?i:wav)$", name))


def audio_length(source: Source, stated: int | None) -> int:
    """In microseconds of real time; 0 for a file that holds no sound or cannot be read."""
    import soundfile

    if source.content is None and not source.path.is_file():
        return 0
    try:
        with source.open() as file:
            if source.path.suffix.casefold() in OPAQUE:
                return stated or 0 if file.read(1) else 0
            info = soundfile.info(file)
            frames, expansion = info.frames, 1.0
            for name, size in _chunks(file):
                if name == b"guan" and (
                    found := re.search(rb"(?m)^\s*TE\s*:\s*([\d.]+)", file.read(min(size, 1 << 20)))
                ):
                    expansion = max(float(found[1]), 1)
                elif name == b"data" and omits_silence(source.path.name):
                    frames += _omitted_samples(file, size)
    except (soundfile.SoundFileError, OSError, ValueError):
        return 0
    seconds = frames / info.samplerate / expansion
    return round(seconds * SECOND) if seconds < 1e8 else 0  # a FLAC file that was never closed states no length


def _chunks(file: IO[bytes]) -> Iterator[tuple[bytes, int]]:
    """The name and size of each part of a WAV file, with the file at its beginning. `guan` holds GUANO's metadata."""
    file.seek(0)
    at = 12 if file.read(4) == b"RIFF" else None
    while at is not None and file.seek(at) and len(opening := file.read(8)) == 8 and opening[:1].isalpha():
        name, size = struct.unpack("<4sI", opening)
        yield name, size
        at += 8 + size + size % 2


def _omitted_samples(file: IO[bytes], size: int) -> int:
    """One block stands for a silence: its length in blocks as 32 samples of 1 or -1, lowest bit first, then 0s."""
    end, omitted = file.tell() + size, 0
    file.seek(-file.tell() % _BLOCK, 1)
    while len(data := file.read(max(min(_BLOCK << 14, end - file.tell()), 0))) >= _BLOCK:
        blocks = np.frombuffer(data, "<i2", len(data) // _BLOCK * (_BLOCK // 2)).reshape(-1, _BLOCK // 2)
        blocks = blocks[(np.abs(blocks[:, :32]) == 1).all(axis=1)]
        lengths = (blocks[~blocks[:, 32:].any(axis=1), :32] == 1) @ (1 << np.arange(32))
        omitted += int(np.maximum(lengths - 1, 0).sum())
    return omitted * _BLOCK // 2
