"""`python -m gammaline.cli`, as the supervisor starts its children."""

from .main import main

main()
