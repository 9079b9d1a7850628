"""Open a file or standard input, unpacking it if it is compressed."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import os
import re
import sys
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, Any

from ..base.errors import InputError, listing, quote
from . import limits

CHUNK = 1 << 24
WORKBOOKS = "[Content_Types].xml", "mimetype", "content.xml"


HIDDEN = r"(^|/)(__MACOSX|\.[^./])"
ZSTANDARD = rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18"  # a frame, or one to be skipped
WINDOW = 1 << 31  # the most that zstd --long uses
BGZIP_END = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")


class Source:
    """``packed`` is the file as it is, and `read` gives what it holds."""

    def __init__(self, packed: IO[bytes], stack: ExitStack, member: str | None) -> None:
        self.packed, self.stack, self.member = packed, stack, member
        self.size = packed.seek(0, os.SEEK_END) if packed.seekable() else None
        self.kind, self.chose_member = "", False
        self.errors: tuple[type[Exception], ...] = (OSError, EOFError, zlib.error, lzma.LZMAError)
        self.rewind()

    def rewind(self) -> None:
        """Only a file with a size can be read twice."""
        if self.size is not None:
            self.packed.seek(0)
        head = self.packed.peek(16)[:16]  # type: ignore[attr-defined]
        magic = head[:10]
        self.stream: Any = self.packed
        if head.startswith(BGZIP_END[:4]) and head[12:14] == b"BC":
            self.kind, self.stream = "bgzip", gzip.GzipFile(fileobj=_EndMarked(self.packed))  # type: ignore[call-overload]
        elif magic.startswith(b"\x1f\x8b"):
            self.kind, self.stream = "gzip", gzip.GzipFile(fileobj=self.packed)
        elif magic.startswith(b"BZh") and magic[4:] in (b"1AY&SY", b"\x17rE8P\x90"):
            self.kind, self.stream = "bz2", bz2.BZ2File(self.packed)
        elif magic.startswith(b"\xfd7zXZ\0"):
            self.kind, self.stream = "xz", lzma.LZMAFile(self.packed)  # noqa: SIM115
        elif re.match(ZSTANDARD, magic):
            import zstandard

            self.errors += (zstandard.ZstdError,)
            self.kind, self.stream = "zstd", io.BufferedReader(_Zstandard(self.packed), CHUNK)
        elif magic.startswith(b"PK\x03\x04"):
            self._open_zip()

    def _open_zip(self) -> None:
        if self.size is None:
            held = self.whole(b"")
            self.packed, self.size = io.BufferedReader(io.BytesIO(held)), len(held)
        try:
            archive = self.stack.enter_context(zipfile.ZipFile(self.packed))
            names = archive.namelist()
            if any(name in names for name in WORKBOOKS):
                self.stream = self.packed
                self.packed.seek(0)
                return
            names = [n for n in names if not n.endswith("/") and not re.search(HIDDEN, n)]
            if f"./{self.member}" in names:
                self.member = f"./{self.member}"
            self.chose_member = self.member in names
            if len(names) != 1 and not self.chose_member:
                raise InputError(f"the zip file holds {listing(names, 12)}; choose one by --sheet")
            self.kind, self.errors = "zip", (*self.errors, zipfile.BadZipFile)
            self.stream = archive.open(self.member if self.chose_member else names[0])  # type: ignore[arg-type]
        except InputError:
            raise
        except (zipfile.BadZipFile, RuntimeError, ValueError, OSError):
            raise InputError(
                "the zip file or spreadsheet is damaged, cut short or locked"
            ) from None

    def read(self, size: int = CHUNK) -> bytes:
        try:
            return self.stream.read(size)
        except self.errors:
            if not self.kind:
                raise
            raise InputError(f"the {self.kind} file is damaged or cut short") from None

    def measure(self, most_bytes: int, most_rows: int | None = None) -> None:
        """Check the limits before anything is kept, so that a bomb is refused in little memory."""
        size = rows = 0
        self.rewind()
        while chunk := self.read():
            limits.check(size := size + len(chunk), most_bytes, "bytes when unpacked")
            if most_rows is not None:
                limits.check(rows := rows + chunk.count(b"\n"), most_rows, "rows")
        self.rewind()

    def whole(self, head: bytes) -> bytes:
        """All of it, of which ``head`` has been read."""
        if self.size is not None:
            limits.check(self.size, limits.BYTES, "bytes")
            if self.kind:
                self.measure(limits.BYTES)
                head = b""
        held = io.BytesIO()
        held.write(head)
        while chunk := self.read():
            limits.check(
                held.tell() + len(chunk),
                limits.BYTES,
                "bytes" + (" when unpacked" if self.kind else ""),
            )
            held.write(chunk)
        return held.getvalue()


class _EndMarked:
    """A bgzip file is many whole gzip files, so only its end marker shows that none is lost."""

    def __init__(self, packed: IO[bytes]) -> None:
        self.packed, self.tail = packed, b""

    def read(self, size: int = -1) -> bytes:
        data = self.packed.read(size)
        self.tail = (self.tail + data[-len(BGZIP_END) :])[-len(BGZIP_END) :]
        if size and not data and self.tail != BGZIP_END:
            raise InputError("the bgzip file is cut short: its end marker is missing")
        return data


class _Zstandard(io.RawIOBase):
    """The library's own reader takes a frame that is cut short for a whole one."""

    def __init__(self, packed: IO[bytes]) -> None:
        self.packed, self.waiting, self.ready = packed, b"", memoryview(b"")
        self.frame: Any = None

    def readable(self) -> bool:
        return True

    def readinto(self, out: Any) -> int:
        import zstandard

        while not self.ready:
            # Small pieces, since each can unpack to 30,000 times its size.
            data, self.waiting = self.waiting or self.packed.read(4096), b""
            if not data:
                if self.frame is not None:
                    raise EOFError
                return 0
            self.frame = (
                self.frame or zstandard.ZstdDecompressor(max_window_size=WINDOW).decompressobj()
            )
            self.ready = memoryview(self.frame.decompress(data))
            if self.frame.eof:
                self.waiting, self.frame = self.frame.unused_data, None
        size = min(len(out), len(self.ready))
        out[:size], self.ready = self.ready[:size], self.ready[size:]
        return size


@contextmanager
def opened(path: str, member: str | None = None) -> Iterator[Source]:
    """``member`` may name a file within a zip file."""
    try:
        with ExitStack() as stack:
            if path != "-":
                packed: Any = stack.enter_context(open(path, "rb"))
            elif sys.stdin is None:
                raise InputError("standard input is closed")
            else:
                packed = io.BufferedReader(_Forward(sys.stdin.buffer))
            yield Source(packed, stack, member)
    except OSError as error:
        raise InputError(f"cannot read {quote(path, 200)}: {error.strerror or error}") from None


class _Forward(io.RawIOBase):
    """Standard input from where it stands, in full reads, and left open."""

    def __init__(self, stream: Any) -> None:
        self.stream = stream

    def readable(self) -> bool:
        return True

    def readinto(self, out: Any) -> int:
        return self.stream.readinto(out)
