import pytest


@pytest.fixture
def no_charts(monkeypatch):
    """Drawing takes most of a report's time."""
    monkeypatch.setattr("labkit.report.plots.chart_svg", lambda chart: "<svg></svg>")
