"""Statistical process control: subgroups, baselines, control charts and capability."""
