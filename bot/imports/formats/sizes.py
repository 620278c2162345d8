"""How large a file may be, and how far it may unpack."""

from bot.imports.problems import FileError

MIB = 1 << 20
MAX_UNPACKED_BYTES = 4096 * MIB
MAX_PACKING_RATIO = 250  # real files shrink 5 to 80 times, bombs about 1000
RATIO_FREE_BYTES = 16 * MIB


def check_size(unpacked_bytes: int, packed_bytes: int) -> None:
    if unpacked_bytes > MAX_UNPACKED_BYTES:
        raise FileError(f"the file is over {MAX_UNPACKED_BYTES // MIB} MiB unpacked; split it")
    if unpacked_bytes > max(RATIO_FREE_BYTES, packed_bytes * MAX_PACKING_RATIO):
        raise FileError(
            f"the file unpacks to over {MAX_PACKING_RATIO} times its size, which is the limit"
        )
