"""A setting of the C library's allocator, for processes that make many large arrays."""

_KEPT_BYTES = 8 << 20


def keep_freed_memory() -> None:
    """glibc returns freed memory to the kernel, and the next array then faults it in again.

    Once a block of some size has been freed, it keeps twice that. This one is never touched.
    """
    bytes(_KEPT_BYTES // 2)
