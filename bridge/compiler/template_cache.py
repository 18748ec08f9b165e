"""Keep compiled templates between runs. A file that is damaged, or cannot be written, only costs a compilation."""

from contextlib import suppress

from jinja2.bccache import Bucket, FileSystemBytecodeCache


class _Forgiving(FileSystemBytecodeCache):
    def load_bytecode(self, bucket: Bucket) -> None:
        try:
            super().load_bytecode(bucket)
        except Exception:  # a damaged pickle can raise any
            bucket.reset()

    def dump_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError):
            super().dump_bytecode(bucket)


def template_cache() -> FileSystemBytecodeCache | None:
    try:
        return _Forgiving()
    except (OSError, RuntimeError):
        return None
