"""The history: every result, part, gap and event in a database, behind one interface."""
