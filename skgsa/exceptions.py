"""The warning class of skgsa."""

__all__ = ["SensitivityWarning"]


class SensitivityWarning(UserWarning):
    """Something about the data or an estimate changes how to read the result.

    An estimator also keeps the text of each one in ``warnings_``, so that
    summaries and stored results carry it.
    """
