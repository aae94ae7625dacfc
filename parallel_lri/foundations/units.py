"""Sizes, durations and short tables as people read them."""

from collections.abc import Mapping


def bytes_text(count: float) -> str:
    for unit in ("B", "KiB", "MiB", "GiB", "TiB", "PiB"):  # noqa: B007
        if count < 1000:
            break
        count /= 1024
    else:
        unit = "EiB"
    return f"{count:.3g} {unit}"


def seconds_text(seconds: float) -> str:
    if seconds < 0.9995:
        return f"{1000 * seconds:.3g} ms"
    if seconds < 100:
        return f"{seconds:.3g} s"
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02d}:{rest:02d}"


def labelled(rows: Mapping[str, str]) -> str:
    return "\n".join(f"  {label:<14}{text}" for label, text in rows.items())
