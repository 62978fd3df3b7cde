"""The scanner that this installation runs: the compiled one, if it was built."""

from typing import TYPE_CHECKING

__all__ = ["Scanner"]

if TYPE_CHECKING:
    from stream_sampler.records.scanner import PythonScanner as Scanner
else:
    try:
        from stream_sampler.records.compiled.scanner import CompiledScanner as Scanner
    except ImportError:
        from stream_sampler.records.scanner import PythonScanner as Scanner
