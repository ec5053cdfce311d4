"""One folder an instrument: its settings, results, panel, certificate part and plots."""
