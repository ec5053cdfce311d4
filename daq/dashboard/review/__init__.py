"""The review page: logs and recordings as charts against time, and as a track."""
