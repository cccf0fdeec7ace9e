from sidestep.text import check_size, decode, read_bytes

__all__ = ["check_size", "decode", "read_bytes"]
