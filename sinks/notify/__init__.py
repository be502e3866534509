"""The `notify` sink: alarms by e-mail, webhook or chat."""
