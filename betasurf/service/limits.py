"""How much the service takes. Each limit is well above real use, and docs/service.md lists them."""

from dataclasses import dataclass

_MEGABYTE = 1_000_000


@dataclass(frozen=True)
class Limits:
    upload_bytes: int = 500 * _MEGABYTE
    unpacked_bytes: int = 5000 * _MEGABYTE
    archive_members: int = 200_000
    json_bytes: int = 100 * _MEGABYTE
    study_bytes: int = 5 * _MEGABYTE
    batch_rows: int = 1_000_000
    batch_numbers: int = 20_000_000
    surrogate_load_seconds: float = 60
    surrogate_memory_bytes: int = 2000 * _MEGABYTE
    queued_jobs: int = 100
    running_jobs: int = 2
    check_seconds: float = 20
    reading_seconds: float = 600
    job_seconds: float = 24 * 3600
    worker_bytes: int = 4000 * _MEGABYTE
