"""How large a file may turn out to be. Each limit is checked before the memory is taken."""

from ...core.errors import InputError

# Real tables pack by a factor of 5 to 30.
_PACKING, _LEAST_BYTES, _MOST_BYTES = 100, 500_000_000, 2_000_000_000
_PARQUET_PACKING = 1000
_MOST_SPARSE_CELLS, _SPARSENESS = 20_000_000, 20
MOST_COLUMNS = 50_000


def unpacked_limit(packed: int) -> int:
    """Return the most bytes to which a file of this size may unpack."""
    return min(max(_PACKING * packed, _LEAST_BYTES), _MOST_BYTES)


def check_unpacked(name: str, packed: int, unpacked: int, advice: str) -> None:
    """Refuse a file that unpacks to more than its limit. `advice` says how to read it all the same."""
    if unpacked > (limit := unpacked_limit(packed)):
        raise InputError(
            f"{name} unpacks to more than {limit / 1e9:.2g} GB, the limit for a packed file of its size "
            f"({packed / 1e6:,.1f} MB). If it is meant to be so large, {advice}."
        )


def check_parquet(name: str, packed: int, rows: int, columns: int) -> None:
    """Refuse a small Parquet file that stands for a vast table."""
    if (size := 8 * rows * columns) > max(_PARQUET_PACKING * packed, _MOST_BYTES):
        raise InputError(
            f"{name} has only {packed / 1e6:,.1f} MB, but its {rows:,} rows would take {size / 1e9:,.1f} GB. "
            "If it is meant to be so large, read it with pandas and pass the DataFrame."
        )


def is_too_sparse(rows: int, columns: int, filled: int) -> bool:
    """Say whether a sheet is vast only because of a few cells that lie far from the rest."""
    return rows * columns > max(_MOST_SPARSE_CELLS, _SPARSENESS * filled)
