import logging

import pytest
from django.db import OperationalError

from config.log_filters import BriefOutages


@pytest.mark.parametrize(
    ("error", "brief"), [(OperationalError("refused"), True), (KeyError("a bug"), False)]
)
def test_only_an_outage_loses_its_traceback(error, brief):
    record = logging.LogRecord(
        "celery.app.trace", logging.ERROR, "", 0, "%s\nmore", ("100%",), (type(error), error, None)
    )
    assert BriefOutages().filter(record)
    assert (logging.Formatter().format(record) == "100%") == brief
