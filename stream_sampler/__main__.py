"""`python -m stream_sampler`."""

from stream_sampler.cli import main

main()
