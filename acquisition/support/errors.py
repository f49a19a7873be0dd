"""Any error as a sentence for the user."""

from analysis.arrays import AnalysisError
from drivers.errors import StimloopError

EXPECTED = (StimloopError, AnalysisError)


def error_text(error: BaseException | None) -> str:
    """Our own errors are written for the user. Any other is at least named."""
    if isinstance(error, EXPECTED):
        return str(error)
    return f"Something unexpected went wrong ({type(error).__name__}: {error})."
