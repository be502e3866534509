"""Other people's files: text encodings, TOML, Touchstone and tables of scans."""
