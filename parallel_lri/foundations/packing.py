"""Telling from its first bytes that a file is compressed, or is an archive."""

import re

from .errors import InputError

HEAD = 512  # bytes that are enough to tell

# By its mark, what such a file is, and the command that unpacks it.
_PACKINGS = {
    rb"\xfd7zXZ\x00": ("compressed with xz", "unxz"),
    rb"\x1f\x8b": ("compressed with gzip", "gunzip"),
    rb"BZh[1-9](1AY&SY|\x17rE8P)": ("compressed with bzip2", "bunzip2"),
    rb"\x28\xb5\x2f\xfd": ("compressed with zstd", "unzstd"),
    rb"\x04\x22\x4d\x18": ("compressed with lz4", "unlz4"),
    rb"\x5d\x00\x00..(\xff{8}|.{5}\x00{3})": ("compressed with lzma", "unlzma"),
    rb"LZIP\x01": ("compressed with lzip", "lzip -d"),
    rb"\x1f\x9d": ("compressed with compress", "uncompress"),
    rb"7z\xbc\xaf\x27\x1c": ("a 7z archive", "7z x"),
    rb"Rar!\x1a\x07": ("a RAR archive", "unrar x"),
    rb"PK\x03\x04": ("a zip archive", "unzip"),
    rb".{257}ustar(\x0000|  \x00)": ("a tar archive", "tar xf"),
}


def require_unpacked(head: bytes, subject: str = "") -> None:
    """`subject` is the words that go before "is"."""
    for mark, (what, command) in _PACKINGS.items():
        if re.match(mark, head, re.DOTALL):
            raise InputError(f"{subject} is {what}".lstrip(), advice=f"Unpack it first, with `{command}`")
